name: COPD (synthetic)
time: {horizon: 30}
discount: 3.5%
states: [Alive, Dead]
dead: [Dead]
start: Alive
strategies:
  Step up after two: {trigger: 2}
  Step up after one: {trigger: 1}
population:
  rows: [{sex: male, n: 55}, {sex: female, n: 45}]
  weight: n
  attributes:
    age: uniform(55, 75)
    fev0: clip(normal(1.6, 0.35), 0.7, 2.8)
    slope: gamma(4, 4 / 0.045)
    frailty: gamma(2, 2)
tables:
  mortality: {file: life.csv, keys: {age: step}, columns_as: sex}
  drug:
    rows: [[line, hr, price], [0, 1, 350], [1, 0.8, 650], [2, 0.65, 1100]]
    keys: {line: exact}
functions:
  fev_at(y): max(0.5, fev0 - slope * y)
variables:
  fev: fev_at(years)
trackers: {n_exac: 0, this_year: 0, severe: false, line: 0}
events:
  exacerbation:
    clock: model
    after:
      dist: hazard
      rate: 0.6 * frailty * exp(-0.8 * (fev_at(t) - 1.5)) * (1 + 0.05 * min(n_exac, 10)) * drug.hr(line)
    set:
      - {severe: 'bernoulli(expit(-1.7 - 0.9 * (fev - 1.5)))', n_exac: n_exac + 1, this_year: this_year + 1}
    to: {Dead: 0.06 * severe, Alive: rest}
  review:
    clock: model
    every: 1 year
    set: {line: 'min(2, line + (this_year >= trigger))', this_year: 0}
  death:
    clock: model
    after: {dist: hazard, rate: '1.5 * mortality(age + t_years, sex)'}
    to: Dead
costs:
  drugs: {states: drug.price(line)}
  care: {states: 'ifelse(fev < 1, 1400, 500)'}
  exacerbations: {events: {exacerbation: 'ifelse(severe, 3500, 150)'}}
  reviews: {events: {review: 80}}
effects:
  qaly: {states: 0.55 + 0.13 * fev}
  exac_loss: {events: {exacerbation: 'ifelse(severe, -0.04, -0.01)'}}
