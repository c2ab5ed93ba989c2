# What atrial_fibrillation.yaml should give on its synthetic life table.
# The figures come from tests/examples/independent/atrial_fibrillation.py, in healthsim's repository.
format: 1
source: A cohort with a state for every history, independent of healthsim.

runs:
  - name: Base case
    command: cohort
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [Base, 21348.3127, 5.3074293]
