# From a trial's patients to an ICER. docs/fitting.md is its guide.
#
#   healthsim cohort trial_to_model.yaml --plots
#   healthsim psa trial_to_model.yaml --draws 1000
#   healthsim dsa trial_to_model.yaml --scenarios
#
# The curves were fitted by `healthsim fit` to ../sample_inputs/trial_to_model/synthetic_trial.csv
# To try `healthsim reconstruct`, the trial's figure is in ../sample_inputs/trial_to_model/synthetic_points.csv
# and its numbers at risk are in ../sample_inputs/trial_to_model/synthetic_at_risk.csv
format: 1
name: From a trial to a model (synthetic inputs)
description: >
  Partitioned survival on curves that are fitted to a trial's patients, with their uncertainty in the PSA and other
  families of curve as scenarios. The trial and all the other inputs are synthetic.
currency: GBP
time: {unit: year, cycle_length: 1/12, horizon: 20}
discount: 3.5%
states: [Stable, Progressed, Dead]
dead: [Dead]

strategies:                           # named as the trial's arms are
  Standard: {c_drug: 6000}
  New: {c_drug: 21000}

parameters:
  c_progressed: {dist: gamma, mean: 9000, se: 1500}
  u_stable: {dist: beta, mean: 0.78, se: 0.03}
  u_progressed: {dist: beta, mean: 0.62, se: 0.04}

survival:                             # fitted in months, and converted to years
  pfs: {fit: ../sample_inputs/trial_to_model/fits/pfs, model: weibull, covariates: {arm: strategy}}
  os: {fit: ../sample_inputs/trial_to_model/fits/os, model: loglogistic, covariates: {arm: strategy}}

partition: {Stable: pfs, Progressed: os}

costs:
  drug: {states: {Stable: c_drug}}
  care: {states: {Progressed: c_progressed}}
effects:
  qalys: {states: {Stable: u_stable, Progressed: u_progressed}}

scenarios:
  weibull_os: {survival.os.model: weibull}
  lognormal_os: {survival.os.model: lognormal}
  spline_os: {survival.os.model: spline_hazard_1}
