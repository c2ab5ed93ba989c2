# What shale_gas.yaml should give.
# The figures come from tests/examples/independent/shale_gas.py, in healthsim's repository.
# The vignette's own checks fix the best policy, and the figures of testing and then selling either way.
format: 1
source: The vignette DT03-ShaleGas of rdecision 1.3.0, and an independent calculation.

runs:
  - name: Every policy
    wtp: 1
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, effect]
          - [Sell, 0.00, 800.00]
          - [Dig, 300.00, 1750.00]
          - [Test; Sell if Positive; Sell if Negative, 50.00, 888.00]
          - [Test; Sell if Positive; Dig if Negative, 134.00, 895.00]
          - [Test; Dig if Positive; Sell if Negative, 266.00, 1743.00]
          - [Test; Dig if Positive; Dig if Negative, 350.00, 1750.00]
      - {table: icer, column: nmb, match: {strategy: Test; Dig if Positive; Sell if Negative}, value: 1477.00}
