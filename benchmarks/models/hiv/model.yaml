name: HIV monitoring (synthetic)
time: {unit: month, horizon: 30 years}
discount: 3%
states: [Alive, Dead]
dead: [Dead]
start: Alive
strategies:
  CD4 monitoring: {viral_load: false, c_test: 15}
  Viral load: {viral_load: true, c_test: 60}
population:
  attributes:
    age: uniform(25, 50)
    cd4_start: clip(lognormal(5.5, 0.5), 20, 800)
tables:
  mortality: {file: life.csv, keys: {age: step}}
  band:
    rows:
      - [cd4, death, care, utility]
      - [0, 0.35, 5000, 0.6]
      - [50, 0.12, 2800, 0.68]
      - [100, 0.04, 1500, 0.75]
      - [200, 0.012, 700, 0.82]
      - [350, 0.004, 400, 0.87]
      - [500, 0.001, 300, 0.9]
    keys: {cd4: step}
  art:
    rows: [[line, failure, price], [1, 0.10, 150], [2, 0.13, 450], [3, 0.16, 1800]]
    keys: {line: exact}
trackers: {cd4: cd4_start, peak: cd4_start, line: 1, failed: false, switch: false}
events:
  death:
    clock: model
    after: {dist: hazard, rate: '(mortality.male(age + t_years) + band.death(cd4)) / (1 year)'}
    to: Dead
  progress:
    every: 1 month
    set:
      - cd4: max(0, cd4 + ifelse(failed, -6, 0.025 * (700 - cd4)) + normal(0, 12))
        failed: failed or bernoulli(rate_to_prob(art.failure(line), 1/12))
      - peak: max(peak, cd4)
  test:
    every: 6 months
    set:
      - switch: line < 3 and ifelse(viral_load, bernoulli(ifelse(failed, 0.92, 0.01)), cd4 < 0.6 * peak or cd4 < 100)
      - line: line + switch
        failed: failed and not switch
        peak: ifelse(switch, cd4, peak)
costs:
  drugs: {states: art.price(line)}
  care: {states: band.care(cd4)}
  tests: {events: {test: c_test}}
effects:
  qaly: {states: band.utility(cd4)}
