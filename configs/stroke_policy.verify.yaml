# What stroke_policy.yaml should give. The source prints no result of the whole model, only worked examples of its
# steps. Those that show in a result table are run here through the model itself, with one patient.
# The figures that are not published come from tests/examples/independent/stroke_policy.py,
# in healthsim's repository.
format: 1
source: Documentation of the SAS functions of the Stroke Policy Model (Matchar, Samsa and others, Duke University).

runs:
  - name: Worked example of a patient's curve
    command: des
    individuals: 2
    tables:
      population: ../sample_inputs/stroke_policy/worked/man_after_stroke.csv
    set: {time.horizon: 200}    # so that the 200 steps of `curves` are whole months
    expect:
      - table: curves
        match: &patient {strategy: No intervention, curve: until_ischaemic (Ischaemic)}
        tolerance: {relative: 0.02%}    # what 0.3% on the hazard ratio comes to by month 10
        rows:
          - [time, survival]
          - [1, 0.9914568]
          - [2, 0.9850125]
          - [3, 0.9787677]
          - [4, 0.9728188]
          - [5, 0.9671865]
          - [6, 0.9618097]
          - [7, 0.9566371]
          - [8, 0.9516593]
          - [9, 0.9468714]
          - [10, 0.9422657]
      - table: curves
        match: {<<: *patient, time: 10}
        value: 0.9422657
        disagreement: >-
          The printed coefficients give a hazard ratio of 0.7044, and the printed curve implies 0.7058.
          The coefficient of age squared is printed to only two digits, which is enough to explain it.

  - name: Worked example of costs, at Rankin level 1
    command: des
    individuals: 2
    tables:
      population: ../sample_inputs/stroke_policy/worked/man_after_stroke.csv
      baseline: ../sample_inputs/stroke_policy/worked/no_events.csv
    expect:
      - table: accrual
        match: {strategy: No intervention, cycle: 0}
        column: undiscounted
        columns_as: outcome
        rows:
          - [acute, hs]
          - [574.19, 3144.1]

  # A Rankin 5 stay that begins on day 250.59382 and lasts 256.31322 days. The source's text gives the
  # discount rate as 0.5, but its figures follow from 0.05. Its calendar month 9 is cycle 8.
  - name: Worked example of accrual by calendar month
    command: des
    individuals: 2
    tables:
      population: ../sample_inputs/stroke_policy/worked/man_before_stroke.csv
      baseline: ../sample_inputs/stroke_policy/worked/one_stroke.csv
    set:
      follow_up_months: (250.59382 + 256.31322) / 30
      events.ischaemic_stroke.set.rankin: 5
      u_asymptomatic: 0     # the example leaves out the time before the stroke
    expect:
      - table: accrual
        match: {strategy: No intervention}
        columns_as: outcome
        rows:
          - [cycle, acute, effect]
          - [8, 2147.1, 0.01037]
          - [9, 2410.6, 0.0159879]
          - [10, 1623.6, 0.0159216]
          - [11, 1339.1, 0.0158555]
          - [12, 1178.7, 0.0157897]
          - [13, 1039.4, 0.0157242]
          - [14, 1070.9, 0.0156589]
          - [15, 1107.5, 0.015594]
          - [16, 983.89, 0.0139306]

  - name: The whole model, on its synthetic tables
    source: Not published. A separate simulation of 400,000 patients in plain Python, with its standard errors.
    command: des
    individuals: 50000
    expect:
      - tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [strategy, cost, effect, strokes]
          - [No intervention, 52930 (120), 5.652 (0.007), 0.3553 (0.0011)]
          - [Intervention, 60778 (120), 5.792 (0.007), 0.2577 (0.0009)]
