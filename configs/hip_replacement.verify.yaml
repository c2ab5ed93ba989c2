# What hip_replacement.yaml should give. Check it with: healthsim verify hip_replacement.yaml
# The figures that are not published come from tests/examples/independent/hip_replacement.py,
# in healthsim's repository.
format: 1
source: Briggs, Claxton and Sculpher (2006), and hesim's article on time-inhomogeneous cohort models.

runs:
  - name: Base case, discounted as in the textbook
    source: An independent calculation, with which heemod 1.1.0 agrees.
    expect:
      # With no `tolerance`, each figure must hold to its last printed digit.
      - match: {sex: female, age: 60}
        columns_as: outcome
        rows:
          - [strategy, effect, medical]
          - [Standard, 14.653189615, 118.43465834]
          - [New, 14.697709857, 31.31181776]

  - name: Base case, discounted as in hesim
    source: An independent calculation, with which hesim 0.5.6 agrees.
    scenario: continuous_discounting
    expect:
      - columns_as: outcome
        rows:
          - [sex, age, strategy, effect, medical]
          - [female, 60, Standard, 14.63341676, 115.5913888]
          - [female, 60, New, 14.67783912, 30.55523771]
          - [male, 55, Standard, 14.84705548, 297.1597662]
          - [male, 55, New, 14.96222111, 80.33434458]
          - [all, all, Standard, 10.72062713, 91.16338436]
          - [all, all, New, 10.74935197, 24.12879078]

  - name: Probabilistic analysis
    source: hesim's article (500 draws), and a run of hesim 0.5.6 with 20,000 draws.
    command: psa
    draws: 20000
    scenario: continuous_discounting
    wtp: 50000
    expect:
      # The article prints no standard errors, so they are worked out from its number of draws.
      - match: {sex: female, age: 60}
        tolerance: &article {standard_errors: 4, source_size: 500}
        columns_as: outcome
        rows:
          - [strategy, effect, medical, cost]
          - [Standard, "14.59 (13.55, 15.55)", "118 (52, 223)", "512 (446, 617)"]
          - [New, "14.63 (13.61, 15.60)", "34 (10, 79)", "613 (589, 658)"]
      - table: pairwise
        file: ../sample_inputs/hip_replacement/published_psa.csv
        tolerance: *article
        labels:
          QALYs: {column: incremental_effect}
          Cost: {column: incremental_cost}
          Net benefit: {column: incremental_nmb}
          ICER: {column: icer}
      # The longer run, with its standard errors in brackets.
      - tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [strategy, effect, medical]
          - [Standard, 10.7245 (0.0028), 93.40 (0.24)]
          - [New, 10.7532 (0.0029), 26.48 (0.10)]
      - table: incremental
        tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [effect, medical]
          - [0.028763 (0.000077), -66.93 (0.19)]
