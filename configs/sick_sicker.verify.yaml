# What sick_sicker.yaml should give. Check it with: healthsim verify sick_sicker.yaml
# The figures that are not published come from tests/examples/independent/sick_sicker.py,
# in healthsim's repository.
format: 1
source: Krijkamp and others, Medical Decision Making 2018;38(3):400-422.

runs:
  - name: Published cohort
    command: cohort
    expect:
      # With no `tolerance`, each figure must hold to its last printed digit.
      - {match: {strategy: No treatment, outcome: cost}, value: "75,976"}
      - {match: {strategy: No treatment, outcome: effect}, value: 15.83, tolerance: truncated}    # 15.8388, cut short
      - {match: {strategy: Treatment, outcome: cost}, value: "141,623"}
      - {match: {strategy: Treatment, outcome: effect}, value: 16.40}
      - table: pairwise
        rows:
          - [incremental_cost, incremental_effect, icer]
          - ["65,647", 0.562, "116,901"]

  - name: Exact cohort
    source: An independent calculation.
    command: cohort
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, 75976.14914, 15.83884781]
          - [Treatment, 141623.02819, 16.40040559]
      - {table: icer, match: {strategy: Treatment}, value: 116901.38}

  - name: A million people against the exact expectations
    source: An independent calculation.
    command: micro
    individuals: 1000000
    expect:
      - tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, 75976.14914, 15.83884781]
          - [Treatment, 141623.02819, 16.40040559]
      - {table: pairwise, value: 116901.38, tolerance: {standard_errors: 4}}

  - name: Published microsimulation of 10,000 people
    command: micro
    individuals: 10000
    expect:
      - tolerance: {standard_errors: 4}     # the paper's, in brackets, and this run's together
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, "75,790 (577)", 15.86 (0.049)]
          - [Treatment, "141,211 (1,080)", 16.42 (0.051)]
      - table: incremental
        tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [cost, effect]
          - ["65,420 (517)", 0.561 (0.004)]
      - {table: pairwise, value: "116,609", tolerance: {standard_errors: 4, source_size: 10000}}
      # The standard errors themselves. Those of the increments are this small only with common random numbers.
      - column: se
        tolerance: {relative: 5%}
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, 577, 0.049]
          - [Treatment, 1080, 0.051]
      - {table: incremental, match: {outcome: cost}, column: se, value: 517, tolerance: {relative: 5%}}
      - {table: incremental, match: {outcome: effect}, column: se, value: 0.004}

  - name: Published microsimulation of 100,000 people
    command: micro
    individuals: 100000
    expect:
      - tolerance: {standard_errors: 4}     # the paper's, in brackets, and this run's together
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, "75,996 (183)", 15.82 (0.016)]
          - [Treatment, "141,644 (343)", 16.38 (0.016)]
      - table: incremental
        tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [cost, effect]
          - ["65,648 (164)", 0.561 (0.001)]
      - {table: pairwise, value: "117,087", tolerance: {standard_errors: 4, source_size: 100000}}
      - column: se
        tolerance: {relative: 5%}
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, 183, 0.016]
          - [Treatment, 343, 0.016]
      - {table: incremental, match: {outcome: cost}, column: se, value: 164, tolerance: {relative: 5%}}
      - {table: incremental, match: {outcome: effect}, column: se, value: 0.001}
