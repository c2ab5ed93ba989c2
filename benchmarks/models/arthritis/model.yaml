name: Rheumatoid arthritis (synthetic)
time: {horizon: 50}
discount: 3.5%
states: [Trial, Maintenance, Palliative, Dead]
dead: [Dead]
start: Trial
strategies:
  Conventional first: {sequence: 1}
  TNF first: {sequence: 2}
  JAK first: {sequence: 3}
population:
  attributes:
    age: clip(normal(56, 11), 25, 85)
    haq0: 3 * beta(5, 4)
tables:
  order:
    rows: [[sequence, line, drug_id],
      [1, 1, 1], [1, 2, 2], [1, 3, 3], [1, 4, 4],
      [2, 1, 2], [2, 2, 3], [2, 3, 4], [2, 4, 1],
      [3, 1, 4], [3, 2, 2], [3, 3, 3], [3, 4, 1]]
    keys: {sequence: exact, line: exact}
  drugs:
    rows:
      - [id, price, p_good, p_moderate, shape, scale, progression]
      - [1, 600, 0.15, 0.30, 0.9, 4, 0.045]
      - [2, 9000, 0.35, 0.35, 0.8, 7, 0]
      - [3, 7000, 0.28, 0.37, 1.1, 6, 0.015]
      - [4, 10500, 0.40, 0.32, 1.2, 6.5, 0]
    keys: {id: exact}
  death_hr:
    rows: [[haq, value], [0, 1], [0.5, 1.2], [1, 1.5], [1.5, 1.8], [2, 2.7], [2.5, 4]]
    keys: {haq: step}
trackers: {line: 1, haq_base: haq0, gain: 0, u: 0}
variables:
  drug: order(sequence, line)
  drift: ifelse(state == "Palliative", 0.06, ifelse(state == "Maintenance", drugs.progression(drug), 0))
  haq: clip(haq_base - gain + drift * time_in_state, 0, 3)
events:
  assess:
    from: Trial
    at: 6 months
    set:
      - {u: 'uniform(0, 1)'}
      - gain: min(haq_base, ifelse(u < drugs.p_good(drug), 0.67, ifelse(u < drugs.p_good(drug) + drugs.p_moderate(drug), 0.32, 0)))
      - {line: line + (gain == 0)}
    to: {Maintenance: gain > 0, Palliative: line > 4, Trial: rest}
  withdraw:
    from: Maintenance
    after: {dist: weibull, shape: drugs.shape(drug), scale: 'drugs.scale(drug) * ifelse(u < drugs.p_good(drug), 1.3, 1)'}
    set:
      - {haq_base: 'min(3, haq_base + drift * time_in_state)', gain: 0, line: line + 1}
    to: {Palliative: line > 4, Trial: rest}
  death:
    clock: model
    after: {dist: gompertz, shape: 0.095, rate: 2.5e-5 * exp(0.095 * age), hazard_ratio: death_hr(haq0)}
    to: Dead
costs:
  treatment: {states: {Trial: drugs.price(drug), Maintenance: drugs.price(drug), Palliative: 400}}
  hospital: {states: 200 * exp(0.9 * haq)}
  assessment: {events: {assess: 250}}
effects:
  qaly: {states: -0.1 + 1.02 * expit(2.4 - 1.4 * haq)}
