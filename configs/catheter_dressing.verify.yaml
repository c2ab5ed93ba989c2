# What catheter_dressing.yaml should give.
# The costs that are not published come from tests/examples/independent/catheter_dressing.py,
# in healthsim's repository.
format: 1
source: Jenks and others (2016), as quoted in rdecision's vignette DT02-Tegaderm, and an independent calculation.

runs:
  - name: Base case
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost]
          - [Standard, 151.29]
          - [Tegaderm, 77.75]
      - columns_as: outcome
        rows: &exact
          - [strategy, cost]
          - [Standard, 151.292605]
          - [Tegaderm, 77.749925]

  - name: Low risk
    scenario: Low risk
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost]
          - [Standard, 34.47]
          - [Tegaderm, 30.79]
      - columns_as: outcome
        rows:
          - [strategy, cost]
          - [Standard, 34.472605]
          - [Tegaderm, 30.788285]

  - name: Break-even ratio, at low risk
    command: dsa
    scenario: Low risk
    thresholds: [ratio_bloodstream=0.1:1]
    expect:
      - {table: threshold, value: 0.53}

  - name: People, one by one
    command: micro
    individuals: 100000
    expect:
      - {columns_as: outcome, tolerance: {standard_errors: 4}, rows: *exact}

  - name: The means of a PSA
    command: psa
    draws: 20000
    expect:
      - {columns_as: outcome, tolerance: {standard_errors: 4}, rows: *exact}
