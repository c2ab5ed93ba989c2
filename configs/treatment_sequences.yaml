# Four lines of treatment, then supportive care. Each line has two states, on and off treatment, and one clock that
# runs through both. The curves and prices are synthetic.
#
#   healthsim cohort treatment_sequences.yaml
#   healthsim psa treatment_sequences.yaml --engine cohort -n 200
format: 1
name: Four lines of treatment (synthetic inputs)
description: Sequences of cancer treatments over 40 years of weekly cycles, with a clock that two states share.
source: The structure is that of NICE's renal cell carcinoma pathway model (github.com/nice-digital/NICE-model-repo).
currency: GBP

time: {unit: week, horizon: 2088, count: start}
discount: 3.5%

states: [On1, Off1, On2, Off2, On3, Off3, On4, Off4, Supportive, Dead]
dead: [Dead]
start: On1

strategies: {file: ../sample_inputs/treatment_sequences/sequences.csv}     # a row for each sequence

parameters:
  hr_new: {dist: lognormal, median: 0.65, ci: [0.55, 0.768], description: Progression on the new drug against the old}
  hr_stop: {dist: lognormal, median: 1.19, ci: [1.15, 1.24], description: Leaving treatment against progressing}
  p_fatal: {value: 0.18, description: The share of progressions that are deaths}

trackers:
  weeks:
    description: Since the present line began. Stopping treatment does not restart it, as it would `time_in_state`.
    update: ifelse(state != previous_state and state in ("On2", "On3", "On4", "Supportive"), 0, weeks + 1)

survival:     # free of progression, and still on treatment
  pfs1: {dist: loglogistic, shape: 1.5, scale: 37, hazard_ratio: hr1}
  ttd1: {dist: loglogistic, shape: 1.5, scale: 37, hazard_ratio: hr1 * hr_stop}
  pfs2: {dist: loglogistic, shape: 1.5, scale: 30}
  ttd2: {dist: loglogistic, shape: 1.5, scale: 30, hazard_ratio: hr_stop}
  pfs3: {dist: loglogistic, shape: 1.5, scale: 22}
  ttd3: {dist: loglogistic, shape: 1.5, scale: 22, hazard_ratio: hr_stop}
  pfs4: {dist: loglogistic, shape: 1.5, scale: 22, hazard_ratio: 1.741}
  ttd4: {dist: loglogistic, shape: 1.5, scale: 22, hazard_ratio: 1.741 * hr_stop}
  supportive: {dist: lognormal, meanlog: 2.4, sdlog: 1.1}

variables:
  p1: pfs1.prob(weeks)
  p2: pfs2.prob(weeks)
  p3: pfs3.prob(weeks)
  p4: pfs4.prob(weeks)

transitions:
  On1: {On2: (1 - p_fatal) * p1, Dead: p_fatal * p1, Off1: ttd1.prob(weeks) - p1, On1: rest}
  Off1: {On2: (1 - p_fatal) * p1, Dead: p_fatal * p1, Off1: rest}
  On2: {On3: (1 - p_fatal) * p2, Dead: p_fatal * p2, Off2: ttd2.prob(weeks) - p2, On2: rest}
  Off2: {On3: (1 - p_fatal) * p2, Dead: p_fatal * p2, Off2: rest}
  On3: {On4: (1 - p_fatal) * p3, Dead: p_fatal * p3, Off3: ttd3.prob(weeks) - p3, On3: rest}
  Off3: {On4: (1 - p_fatal) * p3, Dead: p_fatal * p3, Off3: rest}
  On4: {Supportive: (1 - p_fatal) * p4, Dead: p_fatal * p4, Off4: ttd4.prob(weeks) - p4, On4: rest}
  Off4: {Supportive: (1 - p_fatal) * p4, Dead: p_fatal * p4, Off4: rest}
  Supportive: {Dead: supportive.prob(weeks), Supportive: rest}

costs:
  drug: {states: {On1: price1, On2: 1120, On3: 105, On4: 870}, per: week}
effects:
  qaly:
    states: {On1: 0.753, Off1: 0.753, On2: 0.683, Off2: 0.683, On3: 0.616, Off3: 0.616, On4: 0.545, Off4: 0.545,
             Supportive: 0.482}
