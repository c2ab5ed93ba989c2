# A usual oncology submission, as a partitioned survival model. docs/oncology.md is its guide.
#
#   healthsim cohort oncology.yaml --plots
#   healthsim psa oncology.yaml --draws 5000
#   healthsim dsa oncology.yaml --scenarios
format: 1
name: A new cancer drug (synthetic inputs)
description: >
  Partitioned survival with the structure of a usual oncology submission: weekly cycles over 40 years, a different
  family of curve in each arm, an effect that wanes, general mortality as a floor, doses by time on treatment, and
  later therapy. All the inputs are synthetic.
currency: GBP
time: {unit: week, horizon: 2088}     # 40 years, rounded up to whole weeks
discount: 3.5%
states: [Stable, Progressed, Dead]
dead: [Dead]

strategies:
  Standard: {new: false, price: 900, c_later: 40000}
  New: {new: true, price: 5200, c_later: 25000}

parameters:
  standard:
    description: The log-logistic fit of overall survival on standard care, on the log scale
    mean: {shape: log(1.3), scale: log(110)}
    covariance: [[0.003, 0], [0, 0.004]]
  drug:
    description: The lognormal fit of overall survival on the new drug
    mean: {meanlog: 5.1, log_sd: log(1.2)}
    covariance: [[0.006, 0], [0, 0.003]]
  pfs_scale: {dist: lognormal, median: 45, ci: [40, 50.625], description: The Weibull scale of progression-free survival}
  hr_pfs: {dist: lognormal, median: 0.6, ci: [0.5, 0.72], description: The new drug's hazard ratio for progression}
  u_stable: {dist: beta, mean: 0.78, se: 0.02}
  u_progressed: {dist: beta, mean: 0.62, se: 0.04}

survival:
  os_standard: {dist: loglogistic, shape: exp(standard.shape), scale: exp(standard.scale)}
  os_new: {dist: lognormal, meanlog: drug.meanlog, sdlog: exp(drug.log_sd)}
  os:
    by_strategy:
      Standard: os_standard
      New: {curve: os_new, wane: {to: os_standard, from: 3 years, over: 2 years}}
    background: {rate: 0.012 * exp(0.095 * floor(t_years)) / (1 year), as: floor}
  pfs: {dist: weibull, shape: 1.1, scale: pfs_scale, hazard_ratio: 'ifelse(new, hr_pfs, 1)'}
  on_treatment: {curve: pfs, hazard_ratio: 1.2}

partition: {Stable: pfs, Progressed: os}

costs:
  drug: {while: on_treatment, value: price, doses: {every: 3 weeks, max: 35}}
  later: {leaving: {Stable: 0.8 * c_later}}
  last_days: {transitions: {any -> Dead: 8700}}

effects:
  qaly: {states: {Stable: u_stable, Progressed: u_progressed}}

scenarios:
  no_waning:
    description: The new drug's own curve holds for life
    survival.os.by_strategy.New.wane.from: never
  excess_mortality:
    description: General mortality is added to the fitted hazards
    survival.os.background.as: excess
