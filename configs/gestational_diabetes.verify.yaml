# What gestational_diabetes.yaml should give.
# The figures that are not published come from tests/examples/independent/gestational_diabetes.py,
# in healthsim's repository.
format: 1
source: A. Pakhare, HTA-R-Workshop-2026, day 1, session 3, and an independent calculation of the further digits.

runs:
  - name: Base case
    wtp: 170000
    expect:
      # The source prints its costs and counts for 10,000 women.
      - columns_as: outcome
        rows:
          - [strategy, cost, effect, adverse_births, true_positives, false_positives]
          - [No screening, "8,380", 0.8782, 0.0785, 0.0300, 0.0000]
          - [Risk-based, "9,036", 0.8720, 0.0617, 0.0972, 0.0738]
          - [Universal, "9,530", 0.8674, 0.0590, 0.1080, 0.1320]
      - table: icer
        rows:
          - [strategy, nmb]
          - [No screening, "140,917"]
          - [Risk-based, "139,199"]
          - [Universal, "137,935"]
      - columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No screening, 8380.00, 0.8782150]
          - [Risk-based, 9036.00, 0.8719678]
          - [Universal, 9530.00, 0.8674420]

  - name: Perfect specificity
    source: An independent calculation.
    scenario: Perfect specificity
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [Risk-based, 8445.60, 0.8775766]
          - [Universal, 8474.00, 0.8774740]
