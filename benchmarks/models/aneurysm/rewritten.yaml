# model.yaml said directly, with draws in formulas, `set` in steps and repeating events.
format: 1
name: Screening women for abdominal aortic aneurysm (SWAN reference case)
source: Sweeting and others, Lancet 2018;392:487-95
currency: GBP
time: {horizon: 30}
discount: {costs: 3.5%, effects: 0}

states: [Undetected, Surveillance, Referred, Unfit, Listed, Repaired, AAA death, Other death]
dead: [AAA death, Other death]
start: {Surveillance: found and y0 < 5.5, Referred: found and y0 >= 5.5, Undetected: rest}

strategies:
  No screening: {invited: false}
  Screening: {invited: true}

population:
  file: diameters.csv    # y0 is the first measurement, in cm
  weight: share
  attributes:
    aneurysm: y0 >= 3
    attends: bernoulli(p_attend)
    found: invited and attends and not bernoulli(p_unseen) and aneurysm
    # The log of the true diameter is b0 + b1 t. Below 2 cm an aorta neither grows nor ruptures.
    b0: ifelse(y0 < 3, log(y0), normal(growth.b0 + shrink * (log(y0) - growth.b0), sw * sqrt(shrink)))
    grows: b0 >= log(2)
    b1: grows * normal(growth.b1 + rho * s1 / s0 * (b0 - growth.b0), s1 * sqrt(1 - rho^2))

parameters:
  p_reinvite: 142127 / 594376
  p_attend: {dist: beta, events: 218, n: 300}
  p_unseen: 1652 / 470531
  growth:
    mean: {b1: 0.05239619, b0: 1.334426035, log_s1: -3.281826664, log_s0: -1.986425701, atanh_rho: 0.409567743, log_sw: -2.960876192}
    covariance:
      - [0.000014724, 0.000006551, 0.000028327, 0.000186028, -0.000124773, -0.000087445]
      - [0.000006551, 0.000567509, -0.000751974, -0.001363946, -0.000417865, -0.001799988]
      - [0.000028327, -0.000751974, 0.009516028, 0.005153026, -0.0000471, 0.00240076]
      - [0.000186028, -0.001363946, 0.005153026, 0.011569443, 0.000842861, 0.005566187]
      - [-0.000124773, -0.000417865, -0.0000471, 0.000842861, 0.011419265, 0.005260149]
      - [-0.000087445, -0.001799988, 0.00240076, 0.005566187, 0.005260149, 0.013688456]
  burst:
    mean: {alpha: 5.468415, gamma: -12.39926}
    covariance: [[1.589157, -2.217831], [-2.217831, 3.140564]]
  s0: exp(growth.log_s0)
  s1: exp(growth.log_s1)
  sw: exp(growth.log_sw)
  rho: tanh(growth.atanh_rho)
  shrink: s0^2 / (s0^2 + sw^2)
  r_dropout: {dist: gamma, shape: 1072, rate: 19650}
  r_incidental: {dist: gamma, shape: 40, rate: 1364.25}
  p_unfit: 0.34226
  p_reach_theatre: {dist: normal, mean: 0.25, sd: 0.05, min: 0, max: 1}

tables:
  repair:
    keys: {emergency: exact, open: exact}
    rows:
      - [emergency, open, cost, cons, age, size, odds_ratio, late_death, redo_early, redo_late, redo_cost]
      - [0, 0, 13844, -3.909914, 0.002297, -0.027854, 1.378908503, 0.01799, 0.203, 0.064, 7546]
      - [0, 1, 13060, -2.33601, 0.06416, 0.07745, 1.184882694, 0.00499, 0, 0, 8986]
      - [1, 0, 16154, -1.14998, 0.06071, 0, 1.682685978, 0, 0.158, 0.158, 7546]
      - [1, 1, 17613, -0.34268, 0.03293, 0, 1.197979703, 0.01613, 0.023, 0.023, 8986]

variables:
  diameter: exp(b0 + b1 * time)
  over_80: 65 + time - 80
  p_operative_death: >-
    apply_or(expit(repair.cons(emergency, open) + repair.age(emergency, open) * over_80
    + repair.size(emergency, open) * (measured - 6)), repair.odds_ratio(emergency, open))

trackers: {measured: y0, unfit_at: never, open: false, emergency: false}

events:
  other_death: {to: Other death, clock: model, after: {dist: table, file: other_death.csv, beyond: never}}
  incidental:
    from: Undetected
    clock: model
    after: {dist: hazard, rate: r_incidental * (b0 + b1 * t >= log(3))}
    set: &ultrasound [{measured: 'diameter * lognormal(0, sw)'}]
    to: &by_size {Referred: measured >= 5.5, Surveillance: rest}
  scan: {from: Surveillance, every: 'ifelse(measured < 4.5, 1 year, 3 months)', set: *ultrasound, to: *by_size}
  dropout: {from: Surveillance, after: {dist: exponential, rate: r_dropout}, to: Undetected}
  consultation:
    from: Referred
    at: 10.6 days
    set:
      - measured: diameter + normal(0.244, 0.19)    # by CT
      - unfit_at: ifelse(measured >= 5.5 and bernoulli(p_unfit), time, never)
        open: bernoulli(expit(-0.702391 - 0.095305 * over_80 + 0.303022 * (diameter * lognormal(0, sw) - 6)))
    to: {Surveillance: measured < 5.5, Unfit: unfit_at < never, Listed: rest}
  unfit_scan: {every: 6 months, first: unfit_at + 6 months, clock: model}
  elective_repair:
    from: Listed
    at: 70.8 days
    set: *ultrasound
    to: {AAA death: p_operative_death, Repaired: rest}
  rupture:
    from: [Undetected, Surveillance, Referred, Unfit, Listed]
    when: grows
    clock: model
    after: {dist: gompertz, shape: burst.alpha * b1, rate: exp(burst.gamma + burst.alpha * b0)}
    set: [{emergency: bernoulli(p_reach_theatre), open: bernoulli(expit(1.547574 - 0.040946 * over_80))}]
    to: {Repaired: emergency * (1 - p_operative_death), AAA death: rest}
  check_up: {from: Repaired, first: 'ifelse(open, 42 days, 1 year)', every: 'ifelse(open, never, 1 year)'}
  reintervention:
    from: Repaired
    clock: state
    after:
      dist: hazard
      rate: (t >= 30 days) * ifelse(t < 120 days, repair.redo_early(emergency, open), repair.redo_late(emergency, open))
  late_death:
    from: Repaired
    clock: state
    after: {dist: hazard, rate: '(t >= 30 days) * repair.late_death(emergency, open)'}
    to: AAA death

costs:
  screening: {start: invited * (1.80 * (1 + p_reinvite) + 34.11 * attends)}
  surveillance: {events: {incidental: 72.03, scan: 72.03, unfit_scan: 72.03, consultation: 328.64}}
  surgery: {events: {elective_repair: 'repair.cost(0, open)', rupture: 'emergency * repair.cost(1, open)'}}
  aftercare: {events: {check_up: 'ifelse(open, 196.79, 258.16)', reintervention: 'repair.redo_cost(emergency, open)'}}
effects:
  # The source discounts each whole year as at its end.
  qaly: {states: 'ifelse(time < 10, 0.78, 0.71) / 1.035', discount: 3.5%, timing: whole_years}
measures:
  aaa_deaths: {transitions: {any -> AAA death: 1}}
  ruptures: {events: {rupture: 1}}
  elective_repairs: {events: {elective_repair: 1}}
  scans: {events: {incidental: 1, scan: 1}}

scenarios:
  Large aortas only: {population.weight: share * (y0 >= 3)}
  Oversampled: {population: {oversample: 'ifelse(aneurysm, 200, 1)', group_by: aneurysm}}
