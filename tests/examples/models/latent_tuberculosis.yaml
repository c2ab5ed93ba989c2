name: Testing for latent tuberculosis
description: A tree of testing and treatment, in front of a Markov model of the rest of life.
source: N. Green, LTBIdiagTST (github.com/n8thangreen/LTBIdiagTST, commit d2dfe45, MIT licence).
currency: GBP

time: {horizon: 65, count: end}
discount: 3.5%
states: [Clear, Completed, Stopped, Untreated, Active, Dead]
dead: [Dead]

strategies:
  Skin test: {p_agree: 0.96, c_test: 25.02, p_read: 0.979, c_read: 53, p_positive: 0.54, ppv: 0.39, npv: 0.88}
  Blood test: {p_agree: 0.99, c_test: 29.11, p_read: 1, c_read: 0, p_positive: 0.24, ppv: 0.99, npv: 0.96}

tables:
  by_age: {file: latent-tb-by-age.csv, keys: [age]}

variables:
  # Cycle k runs from row k - 1 to row k, and reads age 34 + k.
  p_death: by_age.p_death(35 + cycle)
  utility: by_age.utility(34 + cycle)
  p_active: ifelse(state == "Completed", 0.0026, ifelse(state == "Stopped", 0.0059, 0.0075))

tree:
  Offer: {Agree: p_agree, No result: rest}
  Agree: {Read: p_read, No result: rest}
  No result: {Untreated: 0.26, Clear: rest}
  Read: {Positive: p_positive, Negative: rest}
  Negative: {Clear: npv, Untreated: rest}
  Positive: {Start: 0.95, Decline: rest}
  Decline: {Untreated: ppv, Clear: rest}
  Start: {Hepatitis: 0.002, Tolerate: rest}
  Hepatitis: Stop
  Tolerate: {Complete: 0.8, Stop: rest}
  Complete: {Completed: ppv, Clear: rest}
  Stop: {Stopped: ppv, Clear: rest}

transitions:
  Clear: {Dead: p_death, Clear: rest}
  Completed: {Active: p_active, Dead: p_death, Completed: rest}
  Stopped: {Active: p_active, Dead: p_death, Stopped: rest}
  Untreated: {Active: p_active, Dead: p_death, Untreated: rest}
  Active: {Dead: by_age.p_death_tb(35 + cycle), Clear: rest}

costs:
  testing: {tree: {Agree: c_test, Read: c_read, Positive: 274, Hepatitis: 984, Complete: 205.66, Stop: 102.83}}
  tuberculosis: {states: {Active: 6055}}

effects:
  treatment: {tree: {Hepatitis: -0.0175, Complete: -0.001, Stop: -0.0005}}
  life: {states: utility - 0.15 * (state == "Active")}
