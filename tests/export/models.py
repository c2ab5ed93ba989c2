"""Synthetic models that between them use most of what a workbook can hold, each with values to type over."""

import yaml

MARKOV = """
time: {horizon: 3.5, cycle_length: 1/2, count: simpson}
discount: {costs: 3%, effects: r_effects, compounding: monthly}
states: [Well, Ill, Dead]
dead: [Dead]
start: {Ill: split.Ill, Well: rest}
strategies:
  Old: {treated: false}
  New: {treated: true, risk: risk * 0.8, split.Dead: 0.01}
population:
  rows: [{sex: f, age: 60, n: 2}, {sex: m, age: 61.5, n: 1}, {sex: m, age: 70, n: 3}]
  weight: n
  group_by: [sex]
tables:
  life:
    rows: [[age, f, m], [50, 0.01, 0.02], [65, 0.02, 0.04], [72, 0.05, 0.07]]
    keys: {age: linear, sex: exact}
    columns_as: sex
  bands: {rows: [[age, cost], ["<62", 100], ["62-69", 150], ["70+", 300]], keys: {age: step}}
parameters:
  risk: {dist: beta, mean: 0.2, se: 0.03}
  doubled: 2 * risk
  price: {dist: gamma, mean: 10 * unit_price, se: 20}
  unit_price: 12
  r_effects: 0.015
  route: '"oral"'
  split: {dist: dirichlet, counts: {Well: 80, Ill: 15, Dead: 5}}
  coef: {mean: {cons: -1, age: 0.01}, covariance: [[0.001, 0], [0, 0.000001]]}
functions:
  "twice(x)": 2 * x
trackers:
  relapses: {update: 'min(relapses + (state == "Ill" and previous_state == "Well"), 2)'}
transitions:
  Well: {Ill: split.Ill * (1 + relapses), Dead: 'life(age + years, sex) + split.Dead', Well: rest}
  Ill: {Dead: 'ifelse(time_in_state < 1, doubled, risk)', Well: 0.25, Ill: rest}
costs:
  drug: {states: 'treated * price * (route == "oral")', doses: {every: 5 months, max: 9}}
  care: {states: {Ill: bands(age + years)}, per: month, leaving: {Well: twice(price)}}
effects:
  qaly: {states: {Well: expit(linear(coef) + 2), Ill: 0.5}, count: end, timing: mid_cycle}
measures:
  sums: {states: 'round(cycle / 2) + round(years / 3, 1) + time % 1.5 + ceil(years) - 2^-cycle + (-cycle^2) / 99'}
  guarded: {states: {Ill: 'time > 0 and log(time) > 0.5'}}
"""

PARTITION = """
time: {unit: month, horizon: 30}
discount: {costs: 3.5%, effects: 3.5%, timing: whole_years}
states: [Stable, Progressed, Dead]
dead: [Dead]
strategies: [Old, New]
parameters: {hr: 0.7, joined_at: 14, q: 0.4, cured: 0.1, interval: 3 weeks, slope: 0.02}
survival:
  trial: {dist: table, rows: [[time, survival], [3, 0.9], [9.5, 0.7], [20, 0.5]], steps: true}
  tail: {dist: gengamma, mu: 3, sigma: 0.9, q: q}
  pfs: {join: [trial, tail], at: joined_at, hazard_ratio: 'ifelse(strategy == "New", hr, 1)'}
  flexible: {dist: spline, scale: odds, knots: [1, 2.5, 4], gamma: [-4.5, 1.1, 0.02], time_ratio: 1.2}
  ageing: {dist: gompertz, shape: slope, rate: 0.01, cure: cured}
  os: {mixture: {flexible: 0.6, ageing: rest}}
  waiting: {dist: gamma, shape: 2, rate: 0.1}
partition: {Stable: pfs, Progressed: os}
costs:
  drug: {while: {curve: pfs, hazard_ratio: 1.3}, value: 900, doses: {every: interval, until: 2 years}}
  scans: {states: {Stable: 200}, doses: {at: [0, 6 weeks, 1 year]}}
  last_days: {transitions: {any -> Dead: 5000}}
effects:
  qaly: {states: {Stable: 0.8, Progressed: 0.6}}
measures:
  hazards: {states: os.hazard(time + 1) + tail.hazard(time + 1) + waiting.hazard(time + 1) + waiting.cumhaz(time)}
"""

EVENTS = """
time: {horizon: 5}
discount: 3%
states: [Well, Ill, Dead]
dead: [Dead]
start: Well
population: {attributes: {smoker: {dist: bernoulli, p: p_smoker}}}
parameters: {p_smoker: 0.3, stop_at: 2.5, interval: 2, cured: 0.3, sensitivity: 0.8}
trackers: {on_drug: true, found: false}
events:
  onset:
    from: Well
    after: {dist: weibull, shape: 1.3, scale: 5, hazard_ratio: (1 + smoker) * (1 - 0.4 * on_drug), cure: cured}
    clock: model
    to: Ill
  stop: {at: stop_at, clock: model, set: {on_drug: false}}
  scan: {from: Ill, every: interval, first: 0.5, when: not found, set: {found: bernoulli(sensitivity)}}
  death: {after: {dist: exponential, rate: 'ifelse(state == "Ill" and not found, 0.3, 0.05)'}, to: Dead}
costs:
  drug: {states: 100 * on_drug, events: {scan: 50}}
effects:
  qaly: {states: {Well: 0.9, Ill: 0.6}}
"""

LONG_TUNNEL = """
time: {unit: month, horizon: 110}
discount: 3%
states: [Well, Ill, Dead]
dead: [Dead]
start: {Well: 0.9, Ill: rest}
population: {rows: [{age: 50}, {age: 70}]}
parameters: {shape: 1.4, recovery: 0.02}
survival: {dying: {dist: weibull, shape: shape, scale: 3000 / age}}
transitions:
  Well: {Ill: 0.0002 * (age + years), Well: rest}
  Ill: {Dead: dying.prob(time_in_state), Well: recovery, Ill: rest}
costs:
  care: {states: {Ill: 900 / (1 + time_in_state)}, transitions: {Ill -> Dead: 10 * time_in_state, Ill -> Well: years}}
effects:
  qaly: {states: 1 - (age + years) / 200}
"""

INTEGRATED = """
time: {horizon: 10}
discount: {costs: 'ifelse(years < 4, early_rate, 2%)', effects: 3%}
states: [Alive, Dead]
dead: [Dead]
parameters: {early_rate: 0.05, wanes_from: 2, growth: 0.3}
survival:
  old: {dist: loglogistic, shape: 1.4, scale: 4}
  os:
    curve: old
    hazard_ratio: 0.5 + 0.02 * t
    wane: {to: old, from: wanes_from, over: 3}
    background: {rate: 0.03 * exp(growth * t), as: floor}
partition: {Alive: os}
costs:
  care: {states: 1000}
"""

TREE = """
parameters: {p_gas: 0.7, prize: 2500}
tree:
  Land: [Sell, Dig]
  Dig: {Gas: p_gas, Dry: rest}
  Sell: end
  Gas: end
  Dry: end
costs:
  work: {tree: {Dig: 300}}
effects:
  income: {tree: {Land -> Sell: 800, Gas: prize}}
"""

AWKWARD_NAMES = """
name: =1+1
time: {horizon: 3}
states: ["=1+1", "it's {ill}", "@dead"]
dead: ["@dead"]
start: "=1+1"
strategies:
  Results: {r: 1}
  "=1+1": {r: 2}
  "a/b:[c]*? that goes on for far too long, 1": {r: 3}
  "A/B:[C]*? that goes on for far too long, 2": {r: 4}
  "'quoted'!A1": {r: 5}
population: {rows: [{kind: 'say "a*"'}, {kind: other}]}
tables:
  sum: {rows: [[kind, value], ['say "ab"', 7], ['say "a*"', 2], [other, 3]], keys: [kind]}
parameters: {c1: 0.1, C1: 0.2, R1C1: 5, rate: 2, größe: 3, cost (2020): 4, "TRUE": 6, xfd1: 1, _xlnm: 1}
transitions:
  "=1+1": {"it's {ill}": c1, "@dead": C1, "=1+1": rest}
  "it's {ill}": "@dead"
costs:
  "+care": {states: "r * R1C1 * rate * größe * `cost (2020)` * `TRUE` * xfd1 * _xlnm * sum(kind)"}
"""

TYPED = {
    "markov": (MARKOV, {"risk": 0.3, "unit_price": 20, "split.Ill": 0.25, "coef.age": 0, "discount.costs": 0.1}),
    "partition": (PARTITION, {"hr": 0.5, "joined_at": 9.5, "q": -0.5, "cured": 0, "interval": 0.5, "slope": 0}),
    "events": (EVENTS, {"p_smoker": 1, "stop_at": 4, "interval": 1.25, "cured": 0.6, "sensitivity": 0.5}),
    "long_tunnel": (LONG_TUNNEL, {"shape": 0.8, "recovery": 0.1}),
    "integrated": (INTEGRATED, {"early_rate": 0.01, "wanes_from": 1.3, "growth": 0.2}),
    "tree": (TREE, {"p_gas": 0.1, "prize": 9000}),
    "awkward_names": (AWKWARD_NAMES, {"c1": 0.3, "cost (2020)": 1}),
}


def mapping(text):
    return yaml.safe_load(text)
