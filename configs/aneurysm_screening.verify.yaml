# What aneurysm_screening.yaml should give on its synthetic tables. The figures come from
# tests/examples/independent/aneurysm_screening.py, in healthsim's repository.
format: 1
source: Not published. A separate simulation of 600,000 women in plain Python, with its standard errors.

runs:
  - name: All women, with aneurysms oversampled
    command: des
    individuals: 6000
    expect:
      - table: summary
        match: {group: aneurysm=1}
        columns_as: outcome
        tolerance: {standard_errors: 4}
        rows:
          - [strategy, cost, effect, aaa_deaths, elective_repairs, scans]
          - [No screening, 2933.8 (11), 8.4777 (0.0063), 0.43041 (0.0009), 0.09745 (0.00054), 2.5608 (0.011)]
          - [Screening, 4725 (12), 8.7947 (0.0064), 0.36445 (0.00088), 0.21457 (0.00075), 8.7788 (0.016)]
      - table: incremental
        match: {group: aneurysm=1}
        columns_as: outcome
        tolerance: {standard_errors: 4}
        rows:
          - [strategy, cost, effect, aaa_deaths, elective_repairs, scans]
          - [Screening, 1791.2 (15), 0.31704 (0.0045), -0.065967 (0.00086), 0.11712 (0.00086), 6.2179 (0.018)]
      - table: incremental
        match: {group: all}
        columns_as: outcome
        tolerance: {standard_errors: 4}
        rows:
          - [strategy, cost, effect, aaa_deaths, elective_repairs, scans]
          - [Screening, 37.538 (2), 0.0017207 (0.00044), -0.00033847 (0.00014), 0.0007862 (0.00014), 0.031952 (0.0029)]
