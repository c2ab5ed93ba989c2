"""The tornado table, and the ranges behind it."""

import numpy as np
import pytest
from scipy import stats

from healthsim_cli import InputError, load_model, run_dsa

# Synthetic, with every kind of parameter.
EVERY_KIND = """
format: 1
time: {horizon: span}
discount: {costs: 0.04, effects: 0.02}
states: [Well, Ill, Dead]
dead: [Dead]
start: Well
strategies:
  Usual: {price: 0, rr: 1}
  Drug: {price: 300}
  Surgery: {price: 2000, rr: rr * 0.5}
population:
  rows: [{age: 50, share: 3}, {age: 70, share: 1}]
  weight: share * ifelse(age > 60, old, 1)
  group_by: [age]
parameters:
  span: {value: 8, range: [4, 12]}
  old: {value: 1, range: [0.5, 3]}
  row: {dist: dirichlet, counts: {Well: 80, Ill: 15, Dead: 5}}
  coef: {mean: {cons: -3, age: 0.02}, covariance: [[0.04, -0.0002], [-0.0002, 0.000025]]}
  fitted: {draws: fitted.csv}
  rr: {dist: lognormal, median: 0.7, ci: [0.5, 0.98]}
  c_visit: 50
  c_ill: 4 * c_visit
  c_none: 0
  pays: true
variables:
  u_well: 0.9
transitions:
  Well: {Well: row.Well, Ill: row.Ill, Dead: row.Dead}
  Ill: {Dead: "expit(linear(coef)) * rr", Ill: rest}
costs:
  care: {start: price * pays + c_none, states: {Ill: c_ill}}
effects:
  qaly: {states: {Well: u_well, Ill: fitted.u}}
"""
FITTED = np.linspace(0.4, 0.8, 41) ** 2


@pytest.fixture
def every_kind(write):
    write("fitted.csv", "u\n" + "\n".join(map(repr, FITTED.tolist())))
    return lambda overrides=None: load_model(write("every.yaml", EVERY_KIND), overrides)


def ranges(results):
    return {row.parameter: (row.low, row.high) for row in results["tornado"].itertuples()}


def assert_ends_are_plain_runs(model, table, plain_run, **options):
    for name, rows in table.groupby("parameter"):
        for end in ("low", "high"):
            means = plain_run(model, {name: repr(float(rows[end].iloc[0]))}, **options)
            change = means.loc[rows["strategy"]] - means.loc[rows["comparator"].iloc[0]]
            nmb = rows["wtp"].iloc[0] * change["effect"] - change["cost"]
            np.testing.assert_allclose(rows[f"nmb_{end}"], nmb, rtol=1e-9, err_msg=name)
            np.testing.assert_allclose(rows[f"incremental_cost_{end}"], change["cost"], rtol=1e-9, err_msg=name)
            icer = (change["cost"] / change["effect"]).where(lambda ratio: (ratio > 0) & np.isfinite(ratio))
            np.testing.assert_allclose(rows[f"icer_{end}"], icer, rtol=1e-9, err_msg=name)


def test_each_end_of_the_hip_model_is_a_plain_run(root, plain_run):
    model = load_model(root / "configs/hip_replacement.yaml")
    table = run_dsa(model, willingness_to_pay=20_000)["tornado"]
    assert set(table["parameter"]) == set(model.parameters.named)
    assert table["swing"].is_monotonic_decreasing
    assert_ends_are_plain_runs(model, table, plain_run)


@pytest.mark.parametrize(("engine", "group"), [("cohort", "age=70"), ("micro", "all")])
def test_each_end_of_every_kind_of_parameter_is_a_plain_run(every_kind, plain_run, engine, group):
    model = every_kind()
    results = run_dsa(model, vary=0.2, engine=engine, individuals=700, seed=7, comparator="Drug", group=group)
    assert list(results["tornado"]["strategy"].unique()) == ["Usual", "Surgery"]
    assert_ends_are_plain_runs(model, results["tornado"], plain_run, engine=engine, individuals=700, group=group)


def test_each_end_in_continuous_time_is_a_plain_run(root, plain_run):
    model = load_model(root / "configs/illness_death.yaml")
    asked = ["hr_prevention", "discount", "time.horizon=7.5:20"]
    table = run_dsa(model, parameters=asked, individuals=500, seed=7)["tornado"]
    assert_ends_are_plain_runs(model, table, plain_run, engine="des", individuals=500)


def test_settings_variables_and_derived_parameters_are_varied_when_named(every_kind, plain_run):
    model = every_kind({"c_visit": "60"})
    asked = ["strategies.Drug.price", "strategies.Drug.rr", "strategies.Surgery.rr", "u_well", "c_ill", "time.horizon"]
    table = run_dsa(model, parameters=asked, vary="10%")["tornado"]
    bases = dict(zip(table["parameter"], table["base"], strict=True))
    assert bases == pytest.approx(dict(zip(asked, [300, 0.7, 0.35, 0.9, 240, 8], strict=True)))
    assert tuple(table.set_index("parameter").loc["time.horizon", ["low", "high"]].iloc[0]) == (7, 9)
    assert_ends_are_plain_runs(model, table, plain_run)


def test_ranges_come_from_the_file_the_distributions_and_the_convention(every_kind):
    results = run_dsa(every_kind())
    expected = {
        "span": (4, 12),
        "old": (0.5, 3),
        "row.Well": stats.beta(80, 20).interval(0.95),
        "row.Ill": stats.beta(15, 85).interval(0.95),
        "row.Dead": stats.beta(5, 95).interval(0.95),
        "coef.cons": stats.norm(-3, 0.2).interval(0.95),
        "coef.age": stats.norm(0.02, 0.005).interval(0.95),
        "fitted.u": (FITTED[1], FITTED[-2]),
        "rr": (0.5, 0.98),
        "discount.costs": (0, 0.08),
        "discount.effects": (0, 0.04),
    }
    assert ranges(results) == {name: pytest.approx(ends, rel=1e-7) for name, ends in expected.items()}
    assert results.run["not_varied"] == ["c_visit", "c_none", "pays"]


def test_vary_leaves_alone_what_is_derived_zero_a_switch_or_has_a_range(every_kind):
    model = every_kind()
    plain, varied = run_dsa(model), run_dsa(model, vary="20%")
    assert ranges(varied) == ranges(plain) | {"c_visit": (40, 60)}
    assert varied.run["not_varied"] == ["c_none", "pays"]


def test_ranges_follow_what_set_did_to_a_distribution(every_kind):
    found = ranges(run_dsa(every_kind({"rr": "rr * 0.5", "row.Dead": "0.2", "coef.age": "0.01"})))
    assert found["rr"] == pytest.approx((0.25, 0.49))
    assert found["row.Ill"] == pytest.approx(0.8 * np.array(stats.beta(15, 80).interval(0.95)))
    assert not {"row.Dead", "coef.age"} & set(found)


def test_moving_a_dirichlet_entry_rescales_the_rest_of_its_row(every_kind, plain_run):
    model = every_kind()
    row = run_dsa(model, parameters={"row.Ill": (0.1, 0.32)}, willingness_to_pay=1000)["tornado"].iloc[0]
    by_hand = {"transitions.Well": "{Ill: 0.32, Well: 0.64, Dead: 0.04}"}
    change = plain_run(model, by_hand).diff().loc["Drug"]
    assert row["nmb_high"] == pytest.approx(1000 * change["effect"] - change["cost"], rel=1e-10)


def test_a_discount_rate_that_follows_a_varied_parameter_is_not_varied_twice(one_year):
    assert set(ranges(run_dsa(one_year({"discount.costs": "rr / 10"})))) == {"p", "rr", "discount.effects"}
    assert set(ranges(run_dsa(one_year()))) == {"p", "rr"}


def test_the_table_matches_a_closed_form(one_year):
    results = run_dsa(one_year(), willingness_to_pay=2000)
    row = results["tornado"].set_index("parameter").loc["rr"]
    expected = {"nmb_low": 156, "nmb_base": 60, "nmb_high": -68, "swing": 224, "icer_low": 781.25, "icer_high": 6250}
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert (row["best_low"], row["best_high"], row["range_from"]) == ("New", "Old", "range")
    assert not results.warnings


@pytest.mark.parametrize(
    ("price", "verdicts", "icers"),
    [
        (100, ["more costly, more effective", "dominated"], [1250, np.nan]),
        (-100, ["dominates", "less costly, less effective"], [np.nan, 1250]),
    ],
)
def test_an_icer_is_never_negative_and_has_its_verdict(one_year, price, verdicts, icers):
    row = run_dsa(one_year({"strategies.New.price": price}), parameters="rr=0.5:1.5")["tornado"].iloc[0]
    assert [row["verdict_low"], row["verdict_high"]] == verdicts
    assert [row["icer_low"], row["icer_high"]] == pytest.approx(icers, nan_ok=True)


def test_a_models_only_strategy_has_its_own_net_benefit(one_year):
    model = one_year(strategies="Only: {treated: true, price: 100}")
    row = run_dsa(model, parameters="rr", willingness_to_pay=1000)["tornado"].iloc[0]
    assert (row["comparator"], row["nmb_low"]) == ("", pytest.approx(1000 * 0.96 * 0.8 - 100))


@pytest.mark.parametrize(
    ("overrides", "asked", "warning"),
    [
        ({"strategies.New.u": "0.9"}, "u=0.7:0.9", "varying u has no effect under New, where the strategy sets it"),
        ({"effects.qaly.states.Alive": "1"}, "u=0.7:0.9", "nothing in the model reads u"),
        ({}, "u=0.1:0.2", "the base value is outside the range for u"),
        ({"effects.qaly.states.Alive": "1 - (u - 0.8)^2"}, "u=0.7:0.9", "net benefit turns within the range of u"),
    ],
)
def test_a_bar_that_would_mislead_gets_a_warning(one_year, overrides, asked, warning):
    (found,) = run_dsa(one_year(overrides), parameters=asked).warnings
    assert warning in found


def test_curves_that_cross_only_at_an_end_are_reported(write):
    text = """
    format: 1
    time: {horizon: 5}
    states: [Stable, Progressed, Dead]
    dead: [Dead]
    parameters: {rate: {value: 0.3, range: [0.1, 0.4]}}
    survival: {pfs: {dist: exponential, rate: rate}, os: {dist: exponential, rate: 0.2}}
    partition: {Stable: pfs, Progressed: os}
    effects: {qaly: {states: {Stable: 1, Progressed: 0.5}}}
    """
    (warning,) = run_dsa(load_model(write("partition.yaml", text))).warnings
    assert "the survival curves cross with rate=0.1;" in warning


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_a_probability_pushed_past_one_names_the_parameter_and_the_fix(one_year, engine):
    with pytest.raises(InputError) as caught:
        run_dsa(one_year({"p": "0.9"}), vary="20%", engine=engine, individuals=50)
    (problem,) = caught.value.problems
    assert problem.startswith("the model cannot be run with p=1.08")
    assert "must be between 0 and 1" in problem
    assert "p goes from 0.72 to 1.08, by `vary`; give it a possible range: p=LOW:HIGH in `parameters`" in problem


def test_all_impossible_ranges_are_listed_at_once(one_year):
    with pytest.raises(InputError) as caught:
        run_dsa(one_year(), parameters=["p=0:2", "rr=-1:1", "time.horizon=1:2.5", "discount=0:6"])
    heads = [problem.split("\n")[0].split()[-1] for problem in caught.value.problems]
    assert heads == ["p=2", "rr=-1", "time.horizon=2.5", "discount=6"]


def test_a_change_to_the_file_after_loading_does_not_reach_the_analysis(one_year):
    model = one_year()
    before = run_dsa(model, parameters="strategies.New.price=0:200")["tornado"]
    one_year({"p": "0.9"}, more="discount: 0.5\n")
    assert run_dsa(model, parameters="strategies.New.price=0:200")["tornado"].equals(before)
