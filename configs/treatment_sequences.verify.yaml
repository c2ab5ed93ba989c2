# What treatment_sequences.yaml should give.
# The figures come from tests/examples/independent/treatment_sequences.py, in healthsim's repository.
format: 1
source: Convolutions of each line's time to progression, independent of healthsim.

runs:
  - name: Base case
    command: cohort
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [Old drug first, 53193.33, 2.137108]
          - [New drug first, 282255.45, 3.029668]
