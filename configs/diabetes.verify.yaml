# What diabetes.yaml should give. Its tables are synthetic, so no figure is published.
# These come from tests/examples/independent/diabetes.py, in healthsim's repository.
format: 1
source: A separate simulation of 200,000 people, with its standard errors in brackets.

runs:
  - name: Five thousand people against a separate simulation
    command: des
    individuals: 5000
    expect:
      - tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [strategy, cost, effect, n_mi, n_stroke, n_amp]
          - [Control, 31645 (64), 8.4033 (0.0098), 0.1881 (0.0010), 0.11580 (0.00078), 0.04205 (0.00045)]
          - [Tighter glucose, 32462 (63), 8.4913 (0.0098), 0.17956 (0.00098), 0.11156 (0.00077), 0.03670 (0.00042)]
      - table: incremental
        tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [cost, effect, n_mi, n_stroke, n_amp]
          - [817 (14), 0.0880 (0.0016), -0.00851 (0.00026), -0.00425 (0.00019), -0.00535 (0.00017)]
