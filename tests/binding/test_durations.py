"""Numbers with a unit of time, `never`, and the labels of a model."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import healthsim_cli as healthsim
from healthsim_cli.cli.main import run
from tests.binding.inputs import costing, load, means, refusal, value

DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}
WEEKLY = {"unit": "week", "horizon": 1}
THREE_WEEKLY = {"unit": "week", "cycle_length": "3 weeks", "horizon": "1 year"}
IMMORTAL = {"death": {"at": "never", "to": "Dead"}}


@settings(max_examples=16)
@given(st.integers(0, 900), st.sampled_from(list(DAYS)), st.sampled_from(list(DAYS)), st.sampled_from(["", "s"]))
def test_a_duration_is_converted_to_the_models_unit(count, unit, model_unit, plural):
    model = load(time={"unit": model_unit, "horizon": 1}, parameters={"x": f"{count} {unit}{plural}"})
    assert model.parameters.named["x"].value == pytest.approx(count * DAYS[unit] / DAYS[model_unit], rel=1e-14)


def test_a_duration_binds_more_tightly_than_any_operator():
    assert value("2 * 3 weeks + 14 days - 1 / 2 weeks", time=WEEKLY) == 7.5
    assert value("12 months") == 1


def test_a_parameter_may_be_called_like_a_unit():
    assert value("weeks * 2 weeks", time=WEEKLY, parameters={"weeks": 5}) == 10


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1/12 year", "write 1/12 * 1 year"),
        ("cycle weeks", "write * 1 week"),
        ("3 fortnights", "is a * missing?"),
        ("years < 6 months", "use `time`"),
        ("60 + years > 65 years", "`years` is not in weeks"),
        ("cycle % 6 weeks", "`cycle` is not in weeks"),
    ],
)
def test_a_duration_that_could_mislead_is_refused(formula, message):
    assert message in refusal(formula, time=THREE_WEEKLY)


NAMED = {
    "time": THREE_WEEKLY,
    "parameters": {"stop": "2 years", "drawn": {"dist": "gamma", "mean": "2 years", "se": "1 month"}, "n": 2},
    "variables": {"age_now": "60 + years", "per_year": "1 / 1 year"},
    "functions": {"before(end)": "years < end"},
    "strategies": {"Base": {"course": "6 months"}},
}


@pytest.mark.parametrize(
    "formula",
    [
        "years < stop",
        "years < drawn",
        "years == course",
        "cycle < min(stop, 9)",
        "age_now > 65 years",
        "before(2 years)",
        "floor(years) < n * 1 year",
    ],
)
def test_a_duration_and_a_clock_are_known_through_names(formula):
    assert "is not in weeks" in refusal(formula, **NAMED)


@pytest.mark.parametrize(
    "formula",
    [
        "time < stop",
        "years < stop / 1 year",
        "years < stop * per_year",
        "cycle < stop / cycle_length",
        "cycle * 3 weeks < stop",
        "age_now * 1 year < 65 years",
        "before(n)",
    ],
)
def test_a_duration_may_be_converted_for_a_clock(formula):
    assert value(formula, **NAMED) == 1


def test_a_budgets_year_is_not_compared_with_a_duration():
    budget = {"without": "Base", "with": "Base", "years": 1, "entrants": "10 * (year < 2 years)"}
    assert "`year` is not in weeks" in refusal(time=THREE_WEEKLY, budget=budget)


def test_a_budgets_entrants_are_not_a_rate_in_the_models_unit():
    budget = {"without": "Base", "with": "Base", "years": 1, "entrants": "1200 / 1 year"}
    assert "write the number for a year" in refusal(time=THREE_WEEKLY, budget=budget)


def test_the_most_doses_is_not_a_duration():
    with pytest.raises(healthsim.InputError, match="use `until`"):
        load(time=THREE_WEEKLY, costs={"drug": {"states": 1, "doses": {"every": "3 weeks", "max": "2 years"}}})


@pytest.mark.parametrize(
    ("component", "is_warned_of"),
    [
        ({"states": "1200 / 1 year"}, True),
        ({"states": "2 * (100 / 1 month)"}, True),
        ({"states": "1200 / 1 year", "per": "week"}, False),
        ({"states": "1200 / 1 year", "per": "year"}, False),
        ({"states": "time / 1 year"}, False),
        ({"states": "2 * (60 + 26 / 1 year)"}, False),
        ({"states": "1200 * 3 weeks / 1 year"}, False),
    ],
)
def test_a_rate_in_the_models_unit_that_is_counted_by_the_year_gets_a_warning(component, is_warned_of):
    warnings = load(time=THREE_WEEKLY, costs={"care": component}).warnings
    assert any("add `per: week`" in warning for warning in warnings) == is_warned_of


def test_dsa_gives_no_unit_to_a_count_of_years():
    model = load(
        time={**WEEKLY, "horizon": "n * 1 year"},
        parameters={"n": {"value": 2, "range": [1, 3]}},
        variables={"first": 1},
        costs={"once": {"start": "(years < n) * n + (years < first) * first"}},
    )
    tornado = healthsim.run_dsa(model, parameters=["n", "first=2:5"])["tornado"]
    assert tornado.set_index("parameter")["swing"].to_dict() == {"n": 2, "first": 3}


def test_dsa_knows_the_base_value_of_a_duration_in_a_list():
    model = load(
        time=THREE_WEEKLY,
        survival={"a": {"dist": "exponential", "rate": 0.1}, "joined": {"join": ["a", "a"], "at": "14 days"}},
        costs={"drug": {"states": "joined.surv(time)", "doses": {"at": [0, "21 days"]}}},
    )
    tornado = healthsim.run_dsa(model, parameters=["survival.joined.at", "costs.drug.doses.at.2"], vary="50%")[
        "tornado"
    ]
    assert sorted(tornado["base"]) == [2, 3]


def test_years_may_be_set_against_a_duration_in_a_model_in_years():
    assert value("years < 6 months") == 1


def test_a_horizon_with_a_unit_is_rounded_up_by_cycles_and_exact_in_des():
    model = load(time=THREE_WEEKLY, events=IMMORTAL)
    for results in (healthsim.run_cohort(model), healthsim.run_micro(model, 2)):
        assert means(results, "life_years")["Base"] == pytest.approx(54 * 7 / 365.25)
        assert "rounded up to 18 cycles" in results.run["conventions"]["time"]
    for results in (healthsim.run_des(model, 2), healthsim.run_psa(model, 2, individuals=2, save_trace=True)):
        assert means(results, "life_years")["Base"] == pytest.approx(1)
        assert "rounded" not in results.run["conventions"]["time"]
        assert results["trace"]["time"].max() == 51


def test_check_finds_that_every_engine_can_run_to_such_a_horizon():
    findings = healthsim.check_model(load(time=THREE_WEEKLY, events=IMMORTAL)).run
    assert findings["engines"] == {"cohort": None, "micro": None, "des": None}


def test_durations_serve_doses_and_repeating_events():
    model = load(
        time={**THREE_WEEKLY, "unit": "year"},
        events={"scan": {"every": "12 weeks", "until": "never"}},
        costs={"drug": {"states": 1, "doses": {"every": "6 weeks"}}, "scans": {"events": {"scan": 100}}},
    )
    # Doses in weeks 0, 6, … 48, and scans in weeks 12, 24, 36 and 48.
    for results in (healthsim.run_cohort(model), healthsim.run_micro(model, 2), healthsim.run_des(model, 2)):
        assert means(results)["Base"] == pytest.approx(409)


@pytest.mark.parametrize(("horizon", "cycles"), [("21 days", 1), ("1 day", 1), ("22 days", 2), ("follow_up", 18)])
def test_only_a_horizon_between_two_cycles_is_rounded(horizon, cycles):
    time = {"cycle_length": "3 weeks", "horizon": 1}
    model = load(time=time, parameters={"follow_up": "1 year"}, overrides={"time.horizon": horizon})
    assert model.timeline.cycles == cycles


def test_a_horizon_without_a_unit_must_be_whole():
    assert "`1 years`, is rounded up" in refusal(time={"cycle_length": "3 weeks", "horizon": 1})


@pytest.mark.parametrize(
    ("engine", "horizon", "varied", "weeks"),
    [
        ("cohort", "6", "time.horizon=28 days:1 year", [6, 54]),
        ("des", "6", "time.horizon=28 days:1 year", [4, 365.25 / 7]),
        ("cohort", "follow_up", "follow_up", [6, 54]),
    ],
)
def test_dsa_varies_a_horizon_between_durations(engine, horizon, varied, weeks):
    model = load(
        time={**THREE_WEEKLY, "horizon": horizon},
        events=IMMORTAL,
        strategies=["A", "B"],
        parameters={"follow_up": {"value": "6 months", "range": ["28 days", "1 year"]}},
        costs={"drug": {"states": 'strategy == "B"', "per": "week"}},
    )
    tornado = healthsim.run_dsa(model, parameters=[varied], engine=engine, individuals=2)["tornado"]
    assert tornado.query("strategy == 'B'")[["incremental_cost_low", "incremental_cost_high"]].iloc[
        0
    ].tolist() == pytest.approx(weeks)


def test_dsa_refuses_a_unit_on_one_end_alone():
    with pytest.raises(healthsim.InputError, match="give both ends a unit"):
        healthsim.run_dsa(costing("x", time=WEEKLY, parameters={"x": 1}), parameters=["x=1:2 years"])


def test_the_models_own_names_hide_never():
    assert value("min(3, never)") == 3
    assert value("never", parameters={"never": 2}) == 2
    assert value("never", population={"rows": [{"Never": 4}]}) == 4


def test_never_is_not_taken_for_a_covariate():
    assert "for the coefficient 'never'" in refusal("exp(linear(b))", parameters={"b": {"mean": {"never": -1}}})


def test_the_report_shows_the_perspective_and_the_price_year(write, tmp_path):
    model = write(
        "model.yaml",
        """
        perspective: Health service
        price_year: 2023/24
        time: {horizon: 1}
        states: [Alive]
        start: Alive
        transitions: {Alive: Alive}
        """,
    )
    assert run(["cohort", str(model), "-o", str(tmp_path / "out")]) == 0
    assert run(["report", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Perspective: Health service" in page
    assert "Price year: 2023/24" in page
