# What knee_replacement.yaml should give.
format: 1
source: The vignette SM02-TKR of the R package rdecision, whose figures differ slightly from Dong and Buxton's (2006).

runs:
  - name: Ten years
    expect:
      # For 1,000 people.
      - {match: {strategy: Conventional, outcome: cost}, column: total, value: 7693634}
      - {match: {strategy: Computer-assisted, outcome: cost}, column: total, value: 7133747}
      - {match: {strategy: Conventional, outcome: effect}, column: total, value: 5308.98}
      - {match: {strategy: Computer-assisted, outcome: effect}, column: total, value: 5323.29}
      # The source prints these as percentages.
      - columns_as: outcome
        rows:
          - [strategy, serious_complications, deaths]
          - [Conventional, 0.8732, 0.3710]
          - [Computer-assisted, 0.5806, 0.3706]
