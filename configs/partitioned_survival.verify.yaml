# What partitioned_survival.yaml should give.
# The figures that are not published come from tests/examples/independent/partitioned_survival.py,
# in healthsim's repository.
format: 1
source: A teaching report of the DARTH workgroup (2019), and an independent calculation with the curves capped.

runs:
  - name: Base case
    expect:
      - columns_as: outcome
        rows:
          - [cost, effect]
          - [22365.5248, 4.7315704]
      - disagreement: >-
          The report lets progression-free survival rise above overall survival after 38.6 years,
          and so counts more people as Stable than are alive. healthsim caps it.
        columns_as: outcome
        rows:
          - [cost, effect]
          - [22375.44, 4.733222]
