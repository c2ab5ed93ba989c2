format: 1
name: Scottish CVD policy model, as a discrete-event simulation
source: Lin and Briggs, PharmacoEconomics 2025, as rebuilt in the WARDEN package's article
currency: GBP
time: {horizon: 100 years}
discount: 3.5%

states: [Event free, CHD, CBVD, Dead]
dead: [Dead]
start: Event free
strategies:
  No statin: {statin: false, tc: 7, hdl: 1}
  Statin: {statin: true, tc: 5.44, hdl: 1.04}

tables:
  first: {file: first_event.csv, keys: {male: exact, cause: exact}}
  later: {file: survival_after.csv, keys: {male: exact, after: exact}}
  price: {file: cost.csv, keys: {male: exact, phase: exact, cause: exact}}
  second: {file: second_event.csv, keys: {male: exact, after: exact, second: exact}}
  norm:
    keys: {male: exact, age: step}
    rows: [[male, age, value], [1, 55, 0.801], [1, 65, 0.788], [1, 75, 0.774], [0, 55, 0.787], [0, 65, 0.777], [0, 75, 0.721]]
  knot:
    keys: {male: exact, state: exact}
    rows: [[male, state, a, b, c], [1, Event free, 2, 7, 17], [1, CHD, 1, 6, 14], [1, CBVD, 1, 5, 12],
      [0, Event free, 2, 8, 17], [0, CHD, 1, 5, 12], [0, CBVD, 1, 5, 12]]

functions:
  first_rate(c): >-
    exp(0.96 * (first.cons(male, c) + first.age(male, c) * 60 + first.simd(male, c) * simd + first.tc(male, c) * tc
    + first.hdl(male, c) * hdl + first.cigarettes(male, c) * 20 + first.sbp(male, c) * 160))
  cubic(a, b, c): (max(s - a, 0)^3 - max(s - b, 0)^3 * (c - a) / (c - b) + max(s - c, 0)^3 * (b - a) / (c - b)) / (c - a)^2
  # The source drops the spline's tail from the probability of a second event.
  p_second(k): >-
    pnorm(second.cons(male, state, k) + second.age(male, state, k) * event_age + second.simd(male, state, k) * simd
    + second.t1(male, state, k) * s + second.t2(male, state, k) * spline * (s < knot.c(male, state)))
  yearly_cost(phase): >-
    price.cons(male, phase, fate) + price.age(male, phase, fate) * event_age + price.simd(male, phase, fate) * simd
    + price.t1(male, phase, fate) * s + price.t2(male, phase, fate) * spline

survival:
  to_chd: {dist: gompertz, shape: 'first.shape(male, "CHD")', rate: first_rate("CHD")}
  to_cbvd: {dist: gompertz, shape: 'first.shape(male, "CBVD")', rate: first_rate("CBVD")}
  to_cvd_death: {dist: gompertz, shape: 'first.shape(male, "CVD death")', rate: first_rate("CVD death")}
  to_other_death: {dist: gompertz, shape: 'first.shape(male, "Other death")', rate: first_rate("Other death")}
  after_event:
    dist: gompertz
    shape: later.shape(male, state)
    rate: exp(later.cons(male, state) + later.age(male, state) * event_age + later.simd(male, state) * simd)

population:
  rows: [{male: 1}, {male: 0}]
  attributes:
    deprivation: {dist: beta, mean: 0.608, se: 0.15}
    simd: 100 * deprivation
    # Costs before the first event depend on which event that will be, so the four times are drawn at the start.
    t_chd: to_chd.draw()
    t_cbvd: to_cbvd.draw()
    t_cvd: to_cvd_death.draw()
    t_first: min(t_chd, t_cbvd, t_cvd, to_other_death.draw())
    fate: ifelse(t_first == t_chd, "CHD", ifelse(t_first == t_cbvd, "CBVD", ifelse(t_first == t_cvd, "CVD death", "Other death")))

trackers:
  event_age: {initial: 60, update: 60 + years}
variables:
  s: floor(12 * time_in_state) / 12       # the source holds values for a month at a time
  spline: cubic(knot.a(male, state), knot.b(male, state), knot.c(male, state))
  sequelae: 0.0403 * p_second(1) + 0.0938 * p_second(2) + 0.0336 * p_second(3) + 0.0199 * p_second(4) + 0.0336 * p_second(5)

events:
  first_event: {from: [Event free], at: t_first, to: {CHD: fate == "CHD", CBVD: fate == "CBVD", Dead: rest}}
  later_death: {from: [CHD, CBVD], after: after_event, to: Dead}

costs:
  drug: {states: {Event free: 13 * statin}}
  hospital: {states: {Event free: yearly_cost("before"), CHD: yearly_cost("after"), CBVD: yearly_cost("after")}}
effects:
  background: {states: 'norm(male, event_age + s)'}
  losses: {states: {Event free: -0.001 * statin, CHD: -0.0403 - sequelae, CBVD: -0.0938 - sequelae}}
