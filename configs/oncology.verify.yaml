# What oncology.yaml should give. The figures come from tests/examples/independent/oncology.py, in healthsim's repository.
format: 1
source: An independent calculation in NumPy, with 256 steps in each week. The model is synthetic.

runs:
  - name: Base case
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, drug, later, last_days, effect]
          - [Standard, 49530.11, 10831.91, 31097.03, 7601.16, 2.398523]
          - [New, 113951.85, 87525.63, 19119.22, 7307.01, 3.080794]
