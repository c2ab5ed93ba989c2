# What trial_to_model.yaml should give. The figures come from tests/examples/independent/trial_to_model.py, in
# healthsim's repository.
format: 1
source: An independent fit and calculation with SciPy's distributions. The trial is synthetic.

runs:
  - name: Base case
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [Standard, 19922.2, 1.66670]
          - [New, 39584.6, 2.01084]
