# Broekhoff and others (2021), as in their published code. The table `dutch` is theirs, and is given by the test.
name: Gene therapy and nusinersen for spinal muscular atrophy type 1
currency: EUR
time: {unit: month, horizon: 100 years, count: all}
discount:
  costs: 4%
  effects: 1.5%
  timing: max(0, floor((cycle - 1) / 12))
states: [SMA1, SMA2, SMA3, Ventilated, Dead]
dead: [Dead]
start: {SMA1: s1, SMA2: s2, SMA3: s3, Ventilated: rest}
strategies:
  BSC: {s1: 0.68, s2: 0, s3: 0, bsc: true, once: 0, dose: 0}
  Nusinersen: {s1: 0.5641, s2: 0.1859, s3: 0, bsc: false, once: 4 * c_dose, dose: c_dose}
  Gene therapy: {s1: 0.08, s2: 0.59, s3: 0.33, bsc: false, once: 2001336.11, dose: 0}
parameters:
  inflate: 1.0125 * 1.0196
  c_dose: 83300 * inflate + 1006
tables:
  dutch: {file: dutch_survival.csv, keys: {Leeftijd: step}}
survival:
  treated_os: {dist: weibull, shape: exp(-0.321424), scale: exp(4.167065)}
  bsc_os: {dist: weibull, shape: exp(-0.6365845), scale: exp(4.248068)}
  sma2_os: {dist: weibull, shape: exp(0.6874054), scale: exp(3.833436)}
variables:
  y: floor(years)
  p_die1: treated_os.prob(cycle + 1)
  step_os: 1 - bsc_os.surv(y + 2) / bsc_os.surv(y + 1)
  step_pfs: 1 - exp(-exp(-2.922773 / exp(0.1892143)))
  p_vent: bsc * (1 - (1 - step_pfs + step_os)^4)
  p_die3: rescale_prob(1 - dutch(y) / 100, 12, 1)
  p_die2: max(p_die3, rescale_prob(1 - sma2_os.surv(y + 2) / sma2_os.surv(y + 1), 12, 1))
transitions:
  SMA1: {Dead: p_die1, Ventilated: p_vent, SMA1: rest}
  SMA2: {Dead: p_die2, SMA2: rest}
  SMA3: {Dead: p_die3, SMA3: rest}
  Ventilated: {Dead: p_die1, Ventilated: rest}
costs:
  treatment:
    start: once
    states: {SMA1: dose, SMA2: dose, SMA3: dose}
    doses: {first: 5, every: 4}
    timing: whole_years
  care:
    per: month
    states:
      SMA1: inflate * ifelse(bsc, 10701, 9625)
      SMA2: inflate * 10197
      SMA3: inflate * 5680
      Ventilated: inflate * 14725.7
  dying:
    transitions: {SMA1 -> Dead: 3 * inflate * 14725.7}
effects:
  qaly: {states: {SMA1: 0.733, SMA2: 0.752, SMA3: 0.878, Ventilated: 0.733}}
