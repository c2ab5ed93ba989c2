# What sick_sicker_memory.yaml should give.
# The figures that are not published come from tests/examples/independent/sick_sicker_memory.py,
# in healthsim's repository.
format: 1
source: Krijkamp and others, Medical Decision Making 2018;38(3):400-422.

runs:
  - name: A million people against the exact expectations
    source: An independent calculation.
    command: micro
    individuals: 1000000
    expect:
      - tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, 62706.61848, 15.29773758]
          - [Treatment, 117544.56927, 15.80555197]
      - {table: pairwise, value: 107988.18, tolerance: {standard_errors: 4}}

  - name: Published microsimulation of 100,000 people
    command: micro
    individuals: 100000
    expect:
      - tolerance: {standard_errors: 4}     # the paper's, in brackets, and this run's together
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, "62,667 (120)", 15.28 (0.017)]
          - [Treatment, "117,455 (231)", 15.79 (0.017)]
      - table: incremental
        tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [cost, effect]
          - ["54,787 (117)", 0.507 (0.001)]
      - {table: pairwise, value: "107,986", tolerance: {standard_errors: 4, source_size: 100000}}
      # The standard errors themselves. Those of the increments are this small only with common random numbers.
      - column: se
        tolerance: {relative: 5%}
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [No treatment, 120, 0.017]
          - [Treatment, 231, 0.017]
      - {table: incremental, match: {outcome: cost}, column: se, value: 117, tolerance: {relative: 5%}}
      - {table: incremental, match: {outcome: effect}, column: se, value: 0.001}
