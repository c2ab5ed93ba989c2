# What illness_death.yaml should give.
# The figures that are not published come from tests/examples/independent/illness_death.py,
# in healthsim's repository.
format: 1
source: Numerical integration, independent of healthsim.

runs:
  - name: A million people against the exact expectations
    command: des
    individuals: 1000000
    expect:
      - tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [Usual care, 26192.37, 7.766127]
          - [Prevention, 36187.55, 8.793644]
      # The differences between the strategies, which common random numbers make a sharper test.
      - table: incremental
        tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [cost, effect]
          - [9995.18, 1.027516]
