# What weekly_budget.yaml should give.
#
# The vignette prints impacts of 14,041,423 and 17,019,592. It undoes 3% discounting on every cost, though it never
# discounted those of adverse events. The figures here leave that slip out.
format: 1
source: A separate calculation, in tests/examples/independent/weekly_budget.py.

runs:
  - name: Fixed prices
    command: budget
    expect:
      - table: budget_impact
        match: {outcome: cost}
        rows:
          - [year, without, impact]
          - [1, 952099.86, 242079.87]
          - [2, 2185457.47, 1401568.23]
          - [3, 2873847.17, 3061134.31]
          - [4, 3298520.26, 4269338.12]
          - [5, 3576117.55, 5022999.40]
      - {table: budget_impact, match: {outcome: cost}, rows: [[year, cumulative], [5, 13997119.92]]}
  - name: Changing prices
    command: budget
    scenario: changing_prices
    expect:
      - {table: budget_impact, match: {outcome: cost}, rows: [[year, cumulative], [5, 16975288.84]]}
