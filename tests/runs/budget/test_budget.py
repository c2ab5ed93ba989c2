"""A budget against sums worked by hand, against the totals of a base case, and on one engine against another."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import healthsim_cli as healthsim

ONE_PERSON = {"years": 3, "existing": 1, "without": "Old", "with": "New"}
HALVING = {
    "time": {"horizon": 4},
    "discount": "5%",
    "states": ["Alive", "Dead"],
    "dead": "Dead",
    "start": "Alive",
    "strategies": {"Old": {"price": 100}, "New": {"price": 300}},
    "transitions": {"Alive": {"Dead": 0.5, "Alive": "rest"}},
    "costs": {"care": {"states": "price"}},
    "budget": ONE_PERSON,
}
EVENTS = {
    "time": {"unit": "month", "horizon": 48},
    "states": ["Well", "Ill", "Dead"],
    "dead": "Dead",
    "start": "Well",
    "strategies": {"Old": {"hr": 1}, "New": {"hr": 0.5}},
    "events": {
        "onset": {"from": "Well", "to": "Ill", "after": {"dist": "exponential", "rate": "0.03 * hr"}},
        "death": {"from": "Ill", "to": "Dead", "after": {"dist": "exponential", "rate": 0.02}},
        "scan": {"from": "Well", "every": "1 year", "first": 0},
    },
    "costs": {
        "care": {"states": {"Well": 100, "Ill": 900}},
        "drug": {"states": {"Well": 40}, "doses": {"every": "3 months"}},
        "work_up": {"start": 70, "leaving": {"Well": 500}},
        "scans": {"events": {"scan": 200}},
    },
    "budget": {"years": 3, "entrants": [120, 240], "existing": 500, "without": "Old", "with": "New"},
}


def load(model, budget=(), **changes):
    return healthsim.load_model({**model, **changes, "budget": {**model["budget"], **dict(budget)}})


def yearly(results, column="without", outcome="cost"):
    table = results["budget_impact"]
    return table.loc[table["outcome"] == outcome, column].to_numpy()


@pytest.mark.parametrize("count, first", [("start", 100), ("end", 50), ("trapezoid", 75)])
def test_a_cycle_costs_its_first_row_its_last_or_their_mean(count, first):
    results = healthsim.run_budget(load(HALVING, time={"horizon": 4, "count": count}))
    assert yearly(results) == pytest.approx([first, first / 2, first / 4])
    assert yearly(results, "cumulative") == pytest.approx(np.cumsum([2 * first, first, first / 2]))


@pytest.mark.parametrize(
    "component, expected",
    [
        ({"start": 8}, [8, 0, 0]),
        ({"transitions": {"Alive -> Dead": 8}}, [4, 2, 1]),
        ({"leaving": {"Alive": 8}}, [4, 2, 1]),
        ({"states": 8, "doses": {"every": 1}}, [8, 4, 2]),
        ({"states": 8, "doses": {"at": [0.9, 2]}, "count": "end"}, [8, 0, 2]),
        ({"states": 8, "start": 1, "leaving": {"Alive": 80}}, [47, 23, 11.5]),
        ({"states": "8 / (4 - cycle)", "count": "start"}, [2, 4 / 3, 1]),
    ],
)
def test_each_kind_of_value_falls_in_its_own_cycle(component, expected):
    assert yearly(healthsim.run_budget(load(HALVING, costs={"care": component}))) == pytest.approx(expected)


@pytest.mark.parametrize("engine", ["cohort", "micro", "des"])
@pytest.mark.parametrize("trackers", [{}, {"scans_had": 0}])
@pytest.mark.parametrize(
    "schedule, expected",
    [
        ({"every": 1, "first": 0}, [1, 1, 1]),
        ({"every": 0.25}, [3, 4, 4]),
        ({"at": 1, "clock": "model"}, [0, 1, 0]),
        ({"at": 1.5, "clock": "model"}, [0, 1, 0]),
    ],
)
def test_a_scheduled_event_falls_in_the_year_in_which_it_is_due(engine, trackers, schedule, expected):
    counted = {"set": {"scans_had": "scans_had + 1"}} if trackers else {}
    model = load(
        {**EVENTS, "budget": ONE_PERSON},
        time={"horizon": 3},
        trackers=trackers,
        events={"scan": {"from": "Well", **schedule, **counted}},
        costs={"scans": {"events": {"scan": "hr * (scans_had > 0)" if trackers else "hr"}}},
    )
    assert yearly(healthsim.run_budget(model, engine=engine, individuals=10)) == pytest.approx(expected)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(*[st.lists(st.integers(0, 100), min_size=1, max_size=4)] * 3, st.integers(0, 50))
def test_shares_and_prices_follow_the_calendar_and_costs_the_time_since_starting(entrants, uptake, prices, existing):
    budget = {
        "entrants": entrants,
        "existing": existing,
        "with": {"New": [f"{share}%" for share in uptake], "Old": "rest"},
        "prices": {"care": prices},
        "members": "1000 * year",
    }
    results = healthsim.run_budget(load(HALVING, budget, time={"horizon": 3, "cycle_length": 0.5, "count": "start"}))

    def held(values, cycle):
        return values[min(cycle // 2, len(values) - 1)]

    expected = np.zeros(3)
    for now in range(6):
        for start in range(now + 1):
            people = (held(entrants, start) / 2 + existing * (start == 0)) * held(uptake, start) / 100
            expected[now // 2] += held(prices, now) * people * 100 * 0.5 ** (now - start)
    assert yearly(results, "impact") == pytest.approx(expected)
    assert yearly(results, "per_member_per_month") == pytest.approx(expected / [12_000, 24_000, 36_000])


@pytest.mark.parametrize(
    "example, engine",
    [
        ("hip_replacement", "cohort"),
        ("hip_replacement", "micro"),
        ("oncology", "cohort"),
        ("treatment_sequences", "cohort"),
        ("sick_sicker_memory", "micro"),
        ("illness_death", "des"),
        ("gestational_diabetes", "cohort"),
        ("shale_gas", "micro"),
    ],
)
def test_one_person_over_the_whole_horizon_costs_the_undiscounted_total(root, example, engine):
    file = root / "configs" / f"{example}.yaml"
    plain = healthsim.load_model(file)
    timing = {} if plain.form == "tree" else {"time.horizon": "3 years", "time.count": "trapezoid"}
    first, *_, last = plain.strategies
    budget = {"budget.years": 3, "budget.existing": 1, "budget.without": first, "budget.with": last}
    model = healthsim.load_model(file, {**timing, **budget})
    run = getattr(healthsim, f"run_{engine}")
    summary = (run(model) if engine == "cohort" else run(model, 300))["summary"].query("group == 'all'")
    expected = summary.set_index(["strategy", "outcome"])["undiscounted"]

    results = healthsim.run_budget(model, engine=engine, individuals=300)
    for outcome, rows in results["budget_impact"].groupby("outcome"):
        assert [rows["without"].sum(), rows["with"].sum()] == pytest.approx(
            [expected[first, outcome], expected[last, outcome]], rel=1e-9
        )
    life_years = results["budget_people"].query("world == 'with'")["life_years"].sum()
    assert life_years == pytest.approx(expected[last, "life_years"])


@pytest.mark.parametrize("engine", ["micro", "des"])
def test_individuals_give_the_budget_of_the_cohort(engine):
    model = load(EVENTS)
    cohort = healthsim.run_budget(model, engine="cohort")["budget"]
    individuals = healthsim.run_budget(model, engine=engine, individuals=60_000)["budget"]
    assert individuals["value"].to_numpy() == pytest.approx(cohort["value"].to_numpy(), rel=0.025)


def test_the_costs_of_a_tree_fall_in_the_cycle_of_entry():
    model = {key: value for key, value in HALVING.items() if key != "start"}
    tree = {"Surgery": {"Dead": 0.2, "Alive": "rest"}}
    costs = {"care": {"tree": {"Surgery": 1000}, "states": "price", "count": "start"}}
    results = healthsim.run_budget(load(model, {"existing": 0, "entrants": [1, 2, 0]}, tree=tree, costs=costs))
    assert yearly(results) == pytest.approx([1080, 2160 + 40, 80 + 20])
    assert results["budget_people"].query("world == 'with' and strategy == 'New'")["starting"].tolist() == [1, 2, 0]


def test_a_horizon_with_a_unit_covers_the_same_years_in_continuous_time():
    events = {"scan": {"from": "Well", "at": "hr", "clock": "model"}}
    changes = {"time": {"unit": "week", "horizon": "3 years"}, "events": events, "costs": {"care": {"states": 365.25}}}
    model = load({**EVENTS, "budget": ONE_PERSON}, **changes)
    assert yearly(healthsim.run_budget(model, engine="cohort")) == pytest.approx([371, 364, 364])
    assert yearly(healthsim.run_budget(model, engine="des", individuals=5)) == pytest.approx([371, 364, 360.75])


def test_a_price_may_depend_on_the_strategy_and_the_component():
    costs = {"drugs": {"for_each": ["a", "b"], "start": 10}}
    prices = {"drugs": 'ifelse(component == "a", price, 1)'}
    results = healthsim.run_budget(load(HALVING, {"prices": prices}, costs=costs))
    assert [yearly(results, "with", outcome)[0] for outcome in ("a", "b", "cost")] == [3000, 10, 3010]


def test_a_name_of_the_model_hides_year():
    results = healthsim.run_budget(load(HALVING, {"existing": "year"}, parameters={"year": 2}))
    assert yearly(results)[0] == 150


@pytest.mark.parametrize("engine", ["cohort", "micro", "des"])
def test_draws_are_those_of_a_psa_and_reach_the_budget_too(engine):
    parameters = {name: {"dist": "uniform", "min": 0.2, "max": 0.8} for name in ("uptake", "size", "rebate", "dear")}
    budget = {"existing": "size", "with": {"New": "uptake", "Old": "rest"}, "prices": {"care": "rebate"}}
    model = load(
        {**EVENTS, "budget": ONE_PERSON},
        budget,
        time={"horizon": 3},
        parameters=parameters,
        population={"rows": [["sex"], ["f"], ["m"]], "group_by": "sex"},
        costs={"care": {"states": {"Ill": "900 * dear"}, "events": {"scan": "dear"}}},
        events={**EVENTS["events"], "scan": {"from": "Well", "every": 0.7}},
    )
    assert not model.unused
    psa = healthsim.run_psa(model, 600, engine=engine, individuals=50)
    costs = psa["draws"].query("group == 'all'").pivot(index="draw", columns="strategy", values="cost")
    drawn = psa["parameters"].set_index("draw")
    impact = drawn["size"] * drawn["uptake"] * drawn["rebate"] * (costs["New"] - costs["Old"])

    results = healthsim.run_budget(model, 600, engine=engine, individuals=50)
    found = [yearly(results, f"cumulative_{name}")[-1] for name in ("mean", "lower", "upper")]
    assert found == pytest.approx([impact.mean(), *np.percentile(impact, [2.5, 97.5])])
    base_case = healthsim.run_budget(model, engine=engine, individuals=50)
    assert results["budget"]["value"].equals(base_case["budget"]["value"])


@pytest.mark.parametrize(
    "budget, changes, message",
    [
        ({"with": {"New": 0.5, "Old": 0.4}}, {}, "budget.with: the shares add up to 0.9, not 1"),
        ({"with": {"New": "year / 2", "Old": "rest"}}, {}, "leaves -0.5 for Old\n  year 3, cycle 2"),
        ({"with": {"New": [0.1, -0.1], "Old": "rest"}}, {}, "this is -0.1, and must be a number, 0 or more"),
        ({"with": {"New": "rest", "Old": "rest"}}, {}, "only one of these may be `rest`"),
        ({"with": {"New": [0, "rest"]}}, {}, "`rest` stands alone"),
        ({"with": "Knew"}, {}, "there is no strategy 'Knew'.*New"),
        ({"prices": {"cares": 1}}, {}, "there is no cost 'cares'.*care"),
        ({"entrants": "sqrt(1 - year)"}, {}, "cannot be worked out"),
        ({"entrants": "price"}, {}, "the same for all strategies"),
        ({"entrants": "time_in_state"}, {}, "a budget cannot read `time_in_state`"),
        ({"members": [10, 0]}, {}, "must be above 0"),
        ({"per": "cycle"}, {}, "applies to 'entrants'"),
        ({"years": 2.5}, {}, "a whole number"),
        ({"years": "2 years"}, {"time": {"unit": "month", "horizon": 999}}, "write it without a unit"),
        ({"years": 5}, {}, "time.horizon: the horizon is 4 of the budget's 5 years"),
        ({}, {"time": {"horizon": 4, "cycle_length": 2}}, "cycles of a year or less"),
        ({}, {"time": {"horizon": 4, "count": "simpson"}}, "time.count: .*and not simpson"),
        ({}, {"costs": {"care": {"states": "price", "count": "all"}}}, "costs.care.count: .*and not all"),
        ({}, {"costs": {}}, "no `costs`"),
    ],
)
def test_bad_input_is_refused(budget, changes, message):
    with pytest.raises(healthsim.InputError, match=message):
        healthsim.run_budget(load(HALVING, budget, **changes))


def test_a_model_without_a_budget_is_told_how_to_add_one():
    model = healthsim.load_model({key: value for key, value in HALVING.items() if key != "budget"})
    with pytest.raises(healthsim.InputError, match="no `budget` block"):
        healthsim.run_budget(model)


def test_an_invalid_share_names_its_draw():
    uptake = {"uptake": {"dist": "normal", "mean": 0.9, "sd": 0.1}}
    with pytest.raises(healthsim.InputError, match="PSA draw"):
        healthsim.run_budget(load(HALVING, {"with": {"New": "uptake", "Old": "rest"}}, parameters=uptake), 100)


def test_check_refuses_bad_shares_and_warns_of_a_short_horizon():
    with pytest.raises(healthsim.InputError, match=r"the shares add up to 0\.5"):
        healthsim.check_model(load(HALVING, {"with": {"New": 0.5}}))
    (warning,) = healthsim.check_model(load(HALVING, {"years": 5})).warnings
    assert "the horizon is 4 of the budget's 5 years" in warning


def test_one_share_can_be_overridden():
    model = healthsim.load_model(HALVING, {"budget.with.Old": 0.75})
    assert yearly(healthsim.run_budget(model), "impact")[0] == pytest.approx(0.25 * 150)


def test_a_change_that_only_the_budget_reads_is_not_called_idle():
    model = {**HALVING, "parameters": {"people": 1}, "budget": {**ONE_PERSON, "existing": "people"}}
    assert healthsim.load_model(model, {"people": 2}).warnings == []


def test_a_setting_called_budget_can_be_overridden():
    model = {**HALVING, "strategies": {"Old": {"budget": "5"}, "New": {}}, "variables": {"budget": 1}}
    model = healthsim.load_model({**model, "costs": {"care": {"start": "budget"}}}, {"budget": 7})
    assert yearly(healthsim.run_budget(model), "impact")[0] == 2
