# What hip_replacement_continuous.yaml should give.
# The figures that are not published come from tests/examples/independent/hip_replacement_continuous.py,
# in healthsim's repository.
format: 1
source: hesim's article on individual-level time-inhomogeneous models.

runs:
  - name: Base case
    source: Numerical integration at the mean inputs.
    command: des
    individuals: 1000000
    expect:
      - tolerance: {standard_errors: 4}
        columns_as: outcome
        rows:
          - [strategy, effect, medical]
          - [Standard, 15.416, 118.8]
          - [New, 15.464, 31.4]

  - name: Probabilistic analysis
    source: As published, from 500 draws of 1,000 patients.
    command: psa
    draws: 500
    individuals: 1000
    expect:
      - tolerance: {standard_errors: 4, source_size: 500}
        columns_as: outcome
        rows:
          - [strategy, effect, cost]
          - [Standard, 15.40, 512]
          - [New, 15.44, 612]
