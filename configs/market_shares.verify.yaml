# What market_shares.yaml should give.
format: 1
source: The vignette's printed tables, and a separate calculation on unrounded people.

# The unrounded figures are from tests/examples/independent/market_shares.py.
runs:
  - name: Base case
    command: budget
    expect:
      - table: budget_impact
        match: {outcome: cost}
        rows:
          - [year, impact]
          - [1, 16670820.60]
          - [2, 33508349.41]
          - [3, 50513836.73]
          - [4, 50766405.91]
          - [5, 51020237.94]
      # As printed. The source rounds the eligible people, and then each drug's, to whole numbers. Half a person on each
      # drug costs 28,182, and half an eligible person at most 5,827.
      - table: budget_impact
        match: {outcome: cost}
        tolerance: {absolute: 34009}
        rows:
          - [year, without, with]
          - [1, 68927620, 85564480]
          - [2, 69254590, 102772642]
          - [3, 69604770, 120139418]
          - [4, 69955900, 120723008]
          - [5, 70307030, 121306598]
  - name: Slow uptake
    command: budget
    scenario: slow_uptake
    expect:
      - {table: budget_impact, match: {outcome: cost}, rows: [[year, cumulative], [5, 96444656.95]]}
  - name: Fast uptake
    command: budget
    scenario: fast_uptake
    expect:
      - {table: budget_impact, match: {outcome: cost}, rows: [[year, cumulative], [5, 333557777.64]]}
