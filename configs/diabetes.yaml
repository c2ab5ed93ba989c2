# Type 2 diabetes: risk factors that drift from year to year, and eight complications that raise each other's risks.
# The equations have the form of the UKPDS Outcomes Model 2, but their coefficients are SYNTHETIC. Not for decisions.
#
#   healthsim des diabetes.yaml -n 20000 --plots
#   healthsim psa diabetes.yaml --draws 50 -n 2000
format: 1
name: Type 2 diabetes
description: Drifting risk factors and 17 risk equations. Its coefficients, patients and treatment are synthetic.
source: >-
  The structure is from Hayes, Leal, Gray, Holman and Clarke, Diabetologia 2013;56:1925-33.
  Costs and utilities are from github.com/awinn1/microsim_tutorial.
currency: GBP
time: {horizon: 40 years}
discount: 3%

states: [Alive, Dead]
dead: [Dead]
start: Alive
strategies:
  Control: {lowering: 0, c_drug: 0}
  Tighter glucose: {lowering: hba1c_lowered, c_drug: 100}

parameters:
  b: {file: ../sample_inputs/diabetes/synthetic_equations.csv, column: all}     # a column for each equation
  shape: {file: ../sample_inputs/diabetes/synthetic_shapes.csv}
  # These two distributions are illustrative.
  hba1c_lowered: {dist: normal, mean: 0.5, se: 0.1}
  c_routine: {dist: gamma, mean: 1990, se: 200}
tables:
  drift: {file: ../sample_inputs/diabetes/synthetic_drift.csv, keys: {factor: exact}}

# Everybody was diagnosed 8 years ago, and has had no complication. `af` is atrial fibrillation, `pvd` vascular disease.
population:
  rows:
    - [female, black, indian, af, pvd, egfr]
    - [0, 0, 0, 0, 0, 70]
    - [1, 0, 0, 0, 0, 70]
  group_by: [female]
  attributes:
    age: uniform(56, 76)
    smoker: bernoulli(0.15)
    albuminuria: bernoulli(0.2)
    baseline:
      mean: {bmi: 28, sbp: 145, hba1c: 7.5}
      sd: {bmi: 4, sbp: 15, hba1c: 1}
      correlation: [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]]

# The three forms of risk equation give the probability for one year. A risk factor is a regression on its last value.
functions:
  weibull(coef, r): rate_to_prob(exp(linear(coef)) * ((duration_now + 1)^r - duration_now^r))
  gompertz(coef, r): rate_to_prob(exp(linear(coef) + r * age_now) * (exp(r) - 1) / r)
  logistic(coef): expit(linear(coef))
  drifted(f, last, first): >-
    normal(drift.cons(f) + drift.female(f) * female + drift.log_duration(f) * log(duration_now + 1)
    + drift.last(f) * last + drift.first(f) * first, drift.noise(f))

trackers:
  hba1c: {initial: baseline.hba1c, update: 'drifted("hba1c", hba1c, baseline.hba1c)'}
  sbp: {initial: baseline.sbp, update: 'drifted("sbp", sbp, baseline.sbp)'}
  bmi: {initial: baseline.bmi, update: 'drifted("bmi", bmi, baseline.bmi)'}
  ldl: {initial: 3, update: 'drifted("ldl", ldl, 3)'}
  hdl: {initial: 1.3, update: 'drifted("hdl", hdl, 1.3)'}
  pulse: {initial: 79, update: 'drifted("pulse", pulse, 79)'}
  wbc: {initial: 7, update: 'drifted("wbc", wbc, 7)'}
  haem: {initial: 15, update: 'drifted("haem", haem, 15)'}
  # Complications: `new_` in the latest year, and `had_` in any year before it. `chf` is heart failure, `ihd` ischaemic
  # heart disease, `mi` myocardial infarction, `amp` a first amputation and `amp2` a later one.
  new_chf: 0
  new_ihd: 0
  new_mi: 0
  new_stroke: 0
  new_blind: 0
  new_ulcer: 0
  new_amp: 0
  new_renal: 0
  new_amp2: 0
  had_chf: 0
  had_ihd: 0
  had_mi: 0
  had_stroke: 0
  had_blind: 0
  had_ulcer: 0
  had_amp: 0
  had_renal: 0

variables:
  # The equations' terms. A year is played out at its end, and they describe its start.
  age_now: age + years - 1
  duration_now: 8 + years - 1
  age_at_diagnosis: age - 8
  hba1c_treated: hba1c - lowering
  thin: bmi < 18.5
  heavy: bmi >= 25
  egfr_tens: egfr / 10
  egfr_low: min(egfr, 60) / 10
  egfr_high: max(egfr - 60, 0) / 10
  hdl_tenths: hdl * 10
  ldl_tenths: ldl * 10
  ldl_high: max(ldl * 10 - 35, 0)
  pulse_tens: pulse / 10
  sbp_tens: sbp / 10

  any_new: max(new_chf, new_ihd, new_mi, new_stroke, new_blind, new_ulcer, new_amp, new_renal)
  any_history: max(had_chf, had_ihd, had_mi, had_stroke, had_blind, had_ulcer, had_amp, had_renal)
  p_death: >-
    ifelse(any_new, ifelse(any_history, logistic(b.die_both), logistic(b.die_first)),
    ifelse(any_history, gompertz(b.die_history, shape.die_history), gompertz(b.die_well, shape.die_well)))
  survived: state == "Alive"

# Each year: last year's complications become history, new ones are drawn, then death, and then the risk factors drift.
events:
  year:
    every: 1 year
    clock: model
    set:
      - {had_chf: had_chf or new_chf, had_ihd: had_ihd or new_ihd, had_mi: had_mi or new_mi,
        had_stroke: had_stroke or new_stroke, had_blind: had_blind or new_blind, had_ulcer: had_ulcer or new_ulcer,
        had_amp: had_amp or new_amp, had_renal: had_renal or new_renal}
      - new_chf: not had_chf and bernoulli(weibull(b.chf, shape.chf))
        new_ihd: not had_ihd and bernoulli(weibull(b.ihd, shape.ihd))
        new_mi: >-
          bernoulli(ifelse(had_mi, weibull(b.mi_again, shape.mi_again),
          ifelse(female, weibull(b.mi_woman, shape.mi_woman), weibull(b.mi_man, shape.mi_man))))
        new_stroke: >-
          bernoulli(ifelse(had_stroke, weibull(b.stroke_again, shape.stroke_again), weibull(b.stroke, shape.stroke)))
        new_blind: not had_blind and bernoulli(weibull(b.blind, shape.blind))
        new_ulcer: not had_ulcer and bernoulli(logistic(b.ulcer))
        new_amp: >-
          not had_amp and bernoulli(ifelse(had_ulcer, weibull(b.amp_ulcer, shape.amp_ulcer), weibull(b.amp, shape.amp)))
        new_amp2: had_amp and bernoulli(weibull(b.amp_again, shape.amp_again))
        new_renal: not had_renal and bernoulli(weibull(b.renal, shape.renal))
    to: {Dead: p_death, Alive: rest}

# A year is paid for, and counted, only by those who survive it.
costs:
  routine: {events: {year: survived * (c_routine + c_drug)}}
  complications:
    events:
      year: >-
        survived * (5650 * new_chf + 4277 * had_chf + 14001 * new_ihd + 3550 * had_ihd + 9518 * new_mi + 3424 * had_mi
        + 10755 * new_stroke + 3534 * had_stroke + 4247 * new_blind + 2206 * had_blind + 7076 * new_ulcer
        + 1072 * had_ulcer + 15153 * (new_amp + new_amp2) + 5328 * had_amp + 43359 * (new_renal + had_renal))
effects:
  qaly:
    events:
      year: >-
        survived * (0.785 - max(0.108 * (new_chf or had_chf), 0.090 * (new_ihd or had_ihd), 0.055 * (new_mi or had_mi),
        0.164 * (new_stroke or had_stroke), 0.074 * (new_blind or had_blind), 0.170 * (new_ulcer or had_ulcer),
        0.280 * (new_amp or had_amp), 0.204 * (new_renal or had_renal)))
measures:
  years_survived: {events: {year: survived}}
  n_chf: {events: {year: new_chf}}
  n_ihd: {events: {year: new_ihd}}
  n_mi: {events: {year: new_mi}}
  n_stroke: {events: {year: new_stroke}}
  n_blind: {events: {year: new_blind}}
  n_ulcer: {events: {year: new_ulcer}}
  n_amp: {events: {year: new_amp}}
  n_renal: {events: {year: new_renal}}

scenarios:
  ten_years: {description: A horizon of ten years, time.horizon: 10 years}
