# What weekly_oncology.yaml should give.
format: 1
source: The article on cost-effectiveness applications of the R package dynamicpv (Merck).

runs:
  - name: Constant prices
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost, effect, life_years]
          - [Standard care, 77123.47, 1.154261, 1.613053]
          - [New, 194156.99, 2.079786, 2.861562]
      - {table: icer, match: {strategy: New}, value: 126451}

  - name: Price erosion
    scenario: price_erosion
    expect:
      - columns_as: outcome
        rows:
          - [strategy, cost]
          - [Standard care, "76,428"]
          - [New, "191,248"]
      - {table: icer, match: {strategy: New}, value: "124,059"}
