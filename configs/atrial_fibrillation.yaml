# Warfarin in atrial fibrillation. Four flags remember which events a patient has had, and `cohort` follows every
# combination of them exactly. The life table is synthetic, so the results are not the source's.
# As in the source, nobody has two events in one quarter; a run warns of the risk that this loses.
#
#   healthsim check atrial_fibrillation.yaml
#   healthsim cohort atrial_fibrillation.yaml
format: 1
name: Warfarin in atrial fibrillation
description: People of 70 on warfarin, whose risks, costs and quality of life depend on the events that they have had.
source: >-
  The warfarin arm of Thom's model (github.com/Bogdasayen/DOACs-AF-Economic-model), for Lopez-Lopez and others,
  BMJ 2017;359:j5058, with each random draw replaced by its mean.
currency: GBP

# The source has 121 quarterly rows, of which the first and the last count half. Each is discounted to the end of its
# quarter and is charged that quarter's events, so one more cycle is run for the events of the last.
time: {horizon: 30.25, cycle_length: 1/4, count: "ifelse(cycle in (0, 120), 0.5, cycle < 121)"}
discount: {costs: 3.5%, effects: 3.5%}

states: [Warfarin, Untreated, Dead]
dead: [Dead]
start: Warfarin
trackers: {B: false, I: false, M: false, S: false}     # a past bleed, intracranial bleed, infarction, stroke

tables:
  life: {description: Synthetic Gompertz mortality, file: ../sample_inputs/atrial_fibrillation/synthetic_life_table.csv, keys: {age: step}}

functions:
  "hazard(log_rate, ratio_off, b, i, m, s)": exp(log_rate + b * B + i * I + m * M + s * S) * ifelse(state == "Untreated", ratio_off, 1)
  "mortality(x)": prob_to_rate(0.6 * life.male(x) + 0.4 * life.female(x))
  "ageing(x)": ifelse(x < 75, 1, (0.6 * 191.17/254.89 + 0.4 * 406.37/572.35) / (0.6 * 388.47/498.04 + 0.4 * 551.74/707.36))

variables:
  weight: ifelse(cycle in (1, 121), 0.5, 1)     # an event counts as the row that it leaves does
  loss: -weight * ageing(70 + years - 1/4)

events:
  infarction: {after: {dist: exponential, rate: exp(-4.873117)}, set: {M: true}}
  stroke:
    after: {dist: exponential, rate: "hazard(-4.4773862, 2.976618826, 0.277631737, 0.576613364, 0.21511138, 1.386294361)"}
    set: {S: true}
    to: &tenth_stop {Warfarin: 0.9 * (state == "Warfarin"), Untreated: rest}
  tia: {after: {dist: exponential, rate: "hazard(-3.87591358, 2.22699259344, 0, 0, 0, 0)"}, to: *tenth_stop}
  bleed:
    after: {dist: exponential, rate: "hazard(-2.7859986, 0.5257700236, 1.199964783, 1.08180517, 0.21511138, 0.329303747)"}
    set: {B: true}
    to: {Warfarin: 0.7 * (state == "Warfarin"), Untreated: rest}
  embolism:
    after: {dist: exponential, rate: "hazard(-4.0347186, 13.5326991605, 0.3074847, 0.598836501, 0.254642218, 1.283707772)"}
    to: *tenth_stop
  intracranial:
    after: {dist: exponential, rate: "hazard(-4.7389252, 0.5257700236, 1.264126727, 2.32238772, -0.061875404, 0.494696242)"}
    set: {I: true}
    to: Untreated
  death:
    clock: model
    after:
      dist: hazard
      rate: hazard(-3.2708028, 1.6040906064, 0.277071893, 0.277071893, 0.028399475, 0.277071893) * mortality(70 + t_years) / mortality(70)
    to: Dead

costs:
  warfarin: {states: {Warfarin: 105.135}, per: cycle, timing: years + 1/4}
  aftercare: {states: 3613 * (S or I), per: cycle, timing: years + 1/4}     # the source charges it every quarter
  acute:
    events: {infarction: 4830.48 * weight, stroke: 11626 * weight, tia: 1064 * weight, bleed: 1751.5 * weight,
             embolism: 2373 * weight, intracranial: 11453 * weight}
effects:
  living:
    states: 0.779 * (0.69/0.779)^(B + S) * (0.718/0.779)^M * (3.941/5.326/0.779)^I * ageing(70 + years)
    timing: years + 1/4
  acute_loss:
    events: {infarction: 0.096 * loss, stroke: 0.59 * loss, tia: 0.1965 * loss, bleed: 0.03 * loss,
             embolism: 0.1965 * loss, intracranial: 0.179 * loss}
