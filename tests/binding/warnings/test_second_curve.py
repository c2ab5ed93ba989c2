import numpy as np
import pytest

from tests.engines.harness import assert_mentions, exactly, trapezoid

CURVES = """
time: {unit: week, horizon: 520}
variables: {on_drug: tot.surv(time), per_survivor: 1 / os.surv(time)}
survival:
  pfs: {dist: weibull, shape: 1.1, scale: 60}
  os: {dist: loglogistic, shape: 1.6, scale: 130}
  tot: {dist: weibull, shape: 1, scale: 45}
  flat: {dist: exponential, rate: 0.02}
  built: {dist: hazard, rate: 1.2 * pfs.hazard(t)}
  plateau: {dist: weibull, shape: 1, scale: 30, cure: 0.05}
  listed: {dist: table, rows: [[time, survival], [50, 0.3], [100, 0]]}
  adherence: {dist: exponential, rate: 0.0005}
  normal: {dist: lognormal, meanlog: 0, sdlog: 1}
"""
PARTITION = "partition: {Well: pfs, Sick: os}\n"
TRANSITIONS = "transitions: {Well: {Sick: pfs.prob(time), Well: rest}, Sick: {Dead: 0.01, Sick: rest}}\n"
EVENTS = "events: {worse: {from: Well, to: Sick, after: pfs}, die: {from: Sick, to: Dead, after: os}}\n"
EVERY_FORM = pytest.mark.parametrize("form", [PARTITION, TRANSITIONS, EVENTS], ids=lambda text: text.split(":")[0])


def drug(value):
    return f"costs: {{drug: {{states: {{Well: '{value}'}}, per: week}}}}\n"


@EVERY_FORM
@pytest.mark.parametrize(
    "value",
    [
        "1000 * tot.surv(time)",
        "on_drug * 1000",
        "50 + 1000 * tot.surv(cycle * cycle_length + 0.5)",
        "1000 * exp(-tot.cumhaz(years * 52))",
        "1000 * exp(-0.8 * tot.cumhaz(time))",
        "1000 * min(tot.surv(time), pfs.surv(time))",
        "ifelse(time < 104, 1000 * flat.surv(time) ^ 0.8, 0)",
        "built.surv(time) / 1.03 ^ years",
        "plateau.surv(time)",
        "listed.surv(time)",
    ],
)
def test_a_value_multiplied_by_a_curve_is_warned_of(bench, form, value):
    (warning,) = bench.load(CURVES + form + drug(value)).warnings
    assert_mentions(warning, "costs.drug.states.Well", "taken off twice")


@EVERY_FORM
@pytest.mark.parametrize(
    "value",
    [
        "1000 * tot.surv(time) / pfs.surv(time)",
        "1000 * on_drug * per_survivor",
        "1000 * min(on_drug / max(os.surv(time), 1e-9), 1)",
        "1000 * exp(pfs.cumhaz(time) - tot.cumhaz(time))",
        "1000 * exp(-tot.cumhaz(time)) * exp(pfs.cumhaz(time))",
        "1000 * tot.surv(time) / exp(-time / 60)",
        "1000 * pfs.prob(time) + plateau.hazard(time)",
        "1000 * (1 - os.surv(time + 1) / os.surv(time))",
        "1000 * tot.surv(26) * exp(-0.01 * time)",
        "ifelse(on_drug > 0.5, 1000, 900)",
        "1000 * normal.surv(exp(years))",
        "1000 * adherence.surv(time)",
    ],
)
def test_other_uses_of_curves_pass(bench, form, value):
    assert bench.load(CURVES + form + drug(value)).warnings == []


def test_a_curve_may_stand_in_for_occupancy_where_nobody_leaves(bench):
    text = CURVES + "states: [Well]\ndead: []\ntransitions: {Well: Well}\n" + drug("os.surv(time)")
    assert bench.load(text).warnings == []


def test_a_loss_of_utility_may_fade_along_a_curve(bench):
    text = CURVES + TRANSITIONS + "effects: {q: {states: 0.8 - 0.1 * tot.surv(time_in_state)}}"
    assert bench.load(text).warnings == []


def test_the_advice_gives_the_area_under_the_curve(bench):
    (warning,) = bench.load(CURVES + PARTITION + drug("1000 * on_drug")).warnings
    share = warning.split("`")[1]
    run = bench.run("cohort", CURVES + PARTITION + f"costs: {{drug: {{states: 1000 * {share}, per: week}}}}")
    assert run.mean("cost") == exactly(1000 * trapezoid(520) @ np.exp(-np.arange(521) / 45))
    assert not any("twice" in warning for warning in run.warnings)
