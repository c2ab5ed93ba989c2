"""Values that change within a stay, against quadrature over each person's own path."""

from itertools import pairwise

import numpy as np
import pytest

from tests.engines.harness import exactly

NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)


def by_stay(stay):
    return np.select([stay < 0.25, stay < 1, stay < 2.5], [900, 300, 120], 40)


def by_age(age):
    return np.select([age < 62, age < 65], [1, 1.5], 4)


# Each formula as a function of the time, the time in the state, the age at the start and the cycle length.
VALUES = {
    "250": lambda t, s, age, c: 250 + 0 * t,
    "by_stay(time_in_state)": lambda t, s, age, c: by_stay(s),
    "by_age(age + years)": lambda t, s, age, c: by_age(age + t),
    "by_stay(time_in_state) * by_age(age + years)": lambda t, s, age, c: by_stay(s) * by_age(age + t),
    "by_stay(time_in_state) + age * by_age(age + years)": lambda t, s, age, c: by_stay(s) + age * by_age(age + t),
    "max(by_stay(time_in_state), 100 * by_age(age + years))": lambda t, s, age, c: np.maximum(
        by_stay(s), 100 * by_age(age + t)
    ),
    "by_age(age + years - time_in_state)": lambda t, s, age, c: by_age(age + t - s),
    "floor(age + years)": lambda t, s, age, c: np.floor(age + t),
    "ifelse(time_in_state < 1 and time > 2, 50, 3)": lambda t, s, age, c: np.where((s < 1) & (t > 2), 50, 3),
    "1 + cycle": lambda t, s, age, c: 1 + np.floor(t / c),
    "100 * exp(-2 * time_in_state)": lambda t, s, age, c: 100 * np.exp(-2 * s),
    "0.95 - 0.0001 * (age + years)^2": lambda t, s, age, c: 0.95 - 0.0001 * (age + t) ** 2,
    "by_stay(time_in_state) * 1.04^years": lambda t, s, age, c: by_stay(s) * 1.04**t,
    "log(age + time * time_in_state)": lambda t, s, age, c: np.log(age + t * s),
    "min(time_in_state, 2.5) * age": lambda t, s, age, c: np.minimum(s, 2.5) * age,
}
ROWS = "{rows: [{age: 60}, {age: 61.3}], group_by: [age]}"
DRAWN = "{attributes: {age: {dist: uniform, min: 59, max: 64}}}"


def model(length, horizon, population, at):
    components = "\n".join(f"  v{i}: {{states: {{Sick: '{formula}'}}}}" for i, formula in enumerate(VALUES))
    return f"""
time: {{cycle_length: {length}, horizon: {horizon}}}
discount: {{costs: 0.2, at: {at}}}
population: {population}
start: {{Well: 0.7, Sick: 0.3}}
tables:
  by_stay: {{rows: [{{s: 0, v: 900}}, {{s: 0.25, v: 300}}, {{s: 1, v: 120}}, {{s: 2.5, v: 40}}], keys: {{s: step}}}}
  by_age: {{rows: [{{a: 0, v: 1}}, {{a: 62, v: 1.5}}, {{a: 65, v: 4}}], keys: {{a: step}}}}
events:
  onset: {{to: Sick, after: {{dist: exponential, rate: 0.35}}}}
  visit: {{after: {{dist: exponential, rate: 0.5}}}}
  death: {{to: Dead, after: {{dist: exponential, rate: 0.1}}}}
costs:
{components}
"""


def stays_in_sick(person, path, horizon):
    moves = path[path["event"] != "visit"]
    times, states = [0, *moves["time"], horizon], [person["start_state"], *moves["to"]]
    return [stay for stay, state in zip(pairwise(times), states, strict=True) if state == "Sick"]


def quadrature(entry, end, age, length, at):
    """Times, weights and discount factors, over pieces within which every value is smooth."""
    grid = length * np.arange(80)
    cuts = np.r_[entry, end, grid, 2, entry + grid, entry + np.array([0.25, 1, 2.5]), np.arange(58, 75) - age]
    cuts = np.unique(cuts[(cuts >= entry) & (cuts <= end)])
    half = np.diff(cuts)[:, None] / 2
    times = (cuts[:-1, None] + half * (1 + NODES)).ravel()
    paid = times if at == "exact" else entry + length * np.ceil((times - entry) / length)
    return times, (half * NODE_WEIGHTS).ravel(), 1.2**-paid


@pytest.mark.parametrize("at", ["exact", "cycle_end"])
@pytest.mark.parametrize("population", [ROWS, DRAWN], ids=["rows", "drawn"])
@pytest.mark.parametrize(("length", "horizon"), [(1, 6), (0.25, 5.1), (0.7, 6)])
def test_totals_and_accrual_match_quadrature_along_each_path(bench, length, horizon, population, at):
    run = bench.run("des", model(length, horizon, population, at), 24, save=True)
    people, paths, cycles = run.people(), run["paths"], int(np.ceil(horizon / length))
    expected = np.zeros((2, len(VALUES), len(people), cycles))  # discounted or not × value × person × cycle
    for index, (name, person) in enumerate(people.iterrows()):
        for entry, end in stays_in_sick(person, paths[paths["individual"] == name], horizon):
            times, weights, factors = quadrature(entry, end, person["age"], length, at)
            cycle = np.minimum(times // length, cycles - 1).astype(int)
            for i, value in enumerate(VALUES.values()):
                amounts = weights * value(times, times - entry, person["age"], length)
                expected[:, i, index] += [np.bincount(cycle, amounts * factor, cycles) for factor in (factors, 1)]

    groups = {"all": np.full(len(people), True)} | {
        name: people["group"] == name for name in set(people["group"]) - {"all"}
    }
    wrong = []
    for i, formula in enumerate(VALUES):
        tolerance = 1e-9 if i < 10 else 1e-6
        if people[f"v{i}"].to_numpy() != exactly(expected[0, i].sum(axis=1), tolerance):
            wrong.append((formula, "individuals", np.abs(people[f"v{i}"] - expected[0, i].sum(axis=1)).max()))
        for group, members in groups.items():
            for column, amounts in zip(("value", "undiscounted"), expected[:, i], strict=True):
                obtained, mean = run.accrual(f"v{i}", group=group, column=column), amounts[members].mean(axis=0)
                if obtained != pytest.approx(mean, rel=tolerance, abs=tolerance * mean.max()):
                    wrong.append((formula, group, column, np.abs(obtained - mean).max() / mean.max()))
    assert not wrong, "\n".join(map(str, wrong))


@pytest.mark.parametrize(
    ("compounding", "force"), [("annual", np.log(1.1)), ("monthly", 12 * np.log1p(0.1 / 12)), ("continuous", 0.1)]
)
def test_exact_discounting_integrates_the_factor_and_ignores_count(bench, compounding, force):
    run = bench.run(
        "des",
        f"""
        time: {{unit: month, cycle_length: 12, horizon: 40, count: all}}
        discount: {{costs: 0.1, effects: 0.1, compounding: {compounding}}}
        events: {{onset: {{from: [Well], to: Sick, at: 18}}}}
        costs:
          care: {{states: {{Sick: 1}}, per: month, count: end}}
          acute: {{events: {{onset: 5}}, transitions: {{Well -> Sick: time_in_state}}, start: 2}}
          flat: {{states: 1, discount: 0}}
        """,
        2,
    )
    assert run.accrual("care") == exactly(-12 * np.diff(np.exp(-force * np.array([1.5, 1.5, 2, 3, 40 / 12]))) / force)
    assert run.accrual("acute") == exactly([2, 23 * np.exp(-1.5 * force), 0, 0])
    assert run.accrual("flat") == exactly([1, 1, 1, 1 / 3])
    assert run.mean("life_years") == exactly(-np.expm1(-force * 40 / 12) / force)


@pytest.mark.parametrize(
    ("formula", "total"),
    [
        ("1000 * (time_in_state < 1/365)", 1000 / 365),
        ("1000 * (time > 17.3 and time < 17.301)", 1),
        ("exp(-50 * time_in_state)", 1 / 50),
        ("1 / sqrt(time_in_state)", 2 * 40**0.5),
        ("sqrt(time)", 40**1.5 / 1.5),
        ("time % 1 < 0.1", 4),
        ("cycle % 2", 20),
        ("cycle in (3, 7)", 2),
        ("round(time)", 800),
        ("ceil(time_in_state * 12)", 481 * 20),
        ("abs(time - 10.1)", (10.1**2 + 29.9**2) / 2),
        ("clip(time - 3, 0, 0.5)", 0.125 + 36.5 / 2),
        ("time^2 < 2", 2**0.5),
        ("(time - 20.3)^2 < 0.0001", 0.02),
        ("exp(-time) > 0.5", np.log(2)),
        ("floor(sqrt(time))", sum(40 - k**2 for k in range(1, 7))),
        ("(1 - exp(-time_in_state)) / time_in_state", np.euler_gamma + np.log(40)),
        ("(1 - exp(-time^2)) / time^2", np.pi**0.5 - 1 / 40),
        ("curve.surv(time)", 10 * (1 - np.exp(-4))),
        ("exp(-((time - 23.4) / 0.05)^2)", 0.05 * np.pi**0.5),
    ],
)
def test_awkward_values_are_integrated_over_one_long_stay(bench, formula, total):
    run = bench.run(
        "des",
        f"""
        time: {{horizon: 40}}
        survival: {{curve: {{dist: exponential, rate: 0.1}}}}
        events: {{never: {{to: Dead, at: 100}}}}
        costs: {{care: {{states: '{formula}'}}}}
        """,
        2,
    )
    assert run.mean("care") == exactly(total, 1e-6)
    assert run.accrual("care").sum() == exactly(total, 1e-6)


def test_a_tracker_changed_within_a_stay_changes_its_value_but_not_its_slices(bench):
    run = bench.run(
        "des",
        """
        time: {horizon: 3}
        discount: {costs: 0.1, at: cycle_end}
        trackers: {dose: {initial: 1}}
        events:
          onset: {from: [Well], to: Sick, at: 0.4}
          raise: {from: [Sick], at: 0.25, set: {dose: 3}}
        costs: {drug: {states: {Sick: dose}}, fee: {events: {raise: 1}}}
        """,
        2,
    )
    assert run.mean("drug") == exactly(2.5 * 1.1**-1.4 + 3 * 1.1**-2.4 + 1.8 * 1.1**-3.4)
    assert run.mean("fee") == exactly(1.1**-0.65)
