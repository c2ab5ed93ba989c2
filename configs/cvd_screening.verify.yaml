# What cvd_screening.yaml should give with its SYNTHETIC counts. The study's own totals need its own counts, which
# are not ours to ship; the model file's opening comment says how they compare.
# The figures that are not published come from tests/examples/independent/cvd_screening.py,
# in healthsim's repository.
format: 1
source: A separate calculation by matrix products, on the synthetic stratum mix. These figures are not published.

runs:
  - name: Totals for 6,221 synthetic people
    expect:
      - column: total
        columns_as: outcome
        rows:
          - [strategy, first_events, cvd_deaths, effect]
          - [No screening, 786.5122, 299.2473, 58774.3792]
          - [Strategy 1, 589.4315, 220.5476, 59228.1809]
          - [Strategy 2, 568.8032, 187.9369, 59392.7385]
          - [Strategy 3, 657.4571, 195.5547, 59319.0304]
