"""Decision trees on every engine, against sums worked out by hand."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import healthsim_cli as healthsim

TREE = {
    "Root": {"Ill": "p_ill", "Plan": "rest"},
    "Ill": "Plan",
    "Plan": ["Treat", "Wait"],
    "Treat": {"Dead": 0.1, "Alive": "rest"},
    "Wait": "Alive",
}
STATES = {"time": {"horizon": 3, "count": "start"}, "states": ["Alive", "Dead"], "dead": ["Dead"]}
COMMON = {
    "parameters": {"p_ill": {"dist": "beta", "alpha": 3, "beta": 7}},
    "tree": TREE,
    "costs": {"treatment": {"tree": {"Treat": '100 + 50 * via("Ill")'}}},
}
RISK = 'ifelse(via("Ill") and not via("Treat"), 0.5, 0.1)'
MARKOV = COMMON | STATES | {"transitions": {"Alive": {"Dead": RISK, "Alive": "rest"}}}
EVENTS = COMMON | STATES | {"events": {"death": {"after": {"dist": "exponential", "rate": RISK}, "to": "Dead"}}}
PARTITION = COMMON | STATES | {"partition": {"Alive": {"dist": "exponential", "rate": 0.1}}}
ALONE = COMMON | {"tree": TREE | {"Alive": "end", "Dead": "end"}}


@pytest.fixture(scope="module")
def runner():
    with healthsim.Runner(workers=1) as runner:
        yield runner


def run(spec, engine="cohort", runner=None, people=20_000, **options):
    model = healthsim.load_model(spec)
    if engine == "cohort":
        return healthsim.run_cohort(model)
    return getattr(healthsim, f"run_{engine}")(model, people, runner=runner, **options)


def expect(results, outcome, values, group="all"):
    """Each strategy's mean is right: exactly, or within four of its standard errors."""
    rows = results["summary"].query("outcome == @outcome and group == @group")
    assert (abs(rows["mean"] - values) <= 4 * rows["se"].fillna(0) + 1e-10).all(), rows


def years_by_cycles(risk):
    return 1 + (1 - risk) + (1 - risk) ** 2


def years_in_continuous_time(rate):
    return -math.expm1(-3 * rate) / rate


@pytest.mark.parametrize("engine", ["cohort", "micro", "des"])
def test_a_tree_alone_needs_no_time_or_states(engine, runner):
    results = run(ALONE, engine, runner)
    expect(results, "cost", [115, 0])
    assert not {"trace", "accrual"} & set(results.tables)


@pytest.mark.parametrize(
    ("spec", "engine", "years"),
    [
        (MARKOV, "cohort", years_by_cycles),
        (MARKOV, "micro", years_by_cycles),
        (EVENTS, "cohort", lambda rate: years_by_cycles(-math.expm1(-rate))),
        (EVENTS, "des", years_in_continuous_time),
    ],
)
def test_the_state_model_reads_which_path_was_taken(spec, engine, years, runner):
    results = run(spec, engine, runner)
    expect(results, "life_years", [0.9 * years(0.1), 0.3 * years(0.5) + 0.7 * years(0.1)])
    expect(results, "cost", [115, 0])
    by_state = results["by_state"].query("outcome == 'cost' and value != 0")
    assert list(by_state["state"]) == ["(no state)"]


def test_a_path_has_its_probability_and_all_that_follows_in_the_state_model():
    rows = run(MARKOV | {"discount": 0})["tree"].set_index(["strategy", "path"])[["probability", "cost", "life_years"]]
    assert rows.loc["Treat", "Root -> Ill -> Plan -> Treat -> Dead"].tolist() == pytest.approx([0.03, 150, 0])
    assert rows.loc["Treat", "Root -> Plan -> Treat -> Alive"].tolist() == pytest.approx([0.63, 100, 2.71])
    assert rows.loc["Wait", "Root -> Ill -> Plan -> Wait -> Alive"].tolist() == pytest.approx([0.3, 0, 1.75])


def test_a_partition_takes_those_who_survive_the_tree():
    results = run(PARTITION | {"measures": {"entering": {"start": 1}, "later": {"transitions": {"any -> Dead": 1}}}})
    years = years_by_cycles(-math.expm1(-0.1))
    expect(results, "life_years", [0.9 * years, years])
    expect(results, "entering", [0.9, 1])
    expect(results, "later", np.array([0.9, 1]) * -math.expm1(-0.3))
    assert results["trace"].query("cycle == 0")["proportion"].tolist() == pytest.approx([0.9, 0.1, 1, 0])
    assert results["tree"]["life_years"].tolist() == pytest.approx([0, years, 0, years, years, years])


def test_the_curve_of_while_is_a_share_of_those_who_enter_the_partition():
    treated = {"while": {"dist": "exponential", "rate": 1}, "value": 1}
    expect(
        run(PARTITION | {"measures": {"treated": treated}}), "treated", np.array([0.9, 1]) * np.exp([0, -1, -2]).sum()
    )


def test_the_values_of_a_tree_are_not_discounted():
    expect(run(MARKOV | {"discount": {"costs": 0.5, "timing": "cycle_end"}}), "cost", [115, 0])


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_people_whose_path_ends_earn_nothing_more(engine, runner):
    results = run(MARKOV | {"tree": TREE | {"Wait": "end"}, "measures": {"entering": {"start": 1}}}, engine, runner)
    expect(results, "entering", [0.9, 0])
    assert (results["trace"].query("strategy == 'Wait' and state == 'end'")["proportion"] == 1).all()


def test_a_matrix_needs_no_column_for_the_end(write):
    path = write("moves.csv", "from,Alive,Dead\nAlive,0.9,0.1\nDead,0,1\n")
    results = run(MARKOV | {"tree": TREE | {"Wait": "end"}, "transitions": {"file": str(path)}})
    expect(results, "life_years", [0.9 * 2.71, 0])


@pytest.mark.parametrize(
    ("engine", "sampling"), [("cohort", {}), ("micro", {}), ("micro", {"oversample": "1 + 9 * old"})]
)
def test_subgroups_have_their_own_paths(engine, sampling, runner):
    population = {"rows": [{"old": 0, "n": 9}, {"old": 1, "n": 1}], "weight": "n", "group_by": "old", **sampling}
    spec = MARKOV | {"population": population, "tree": TREE | {"Root": {"Ill": "0.1 + 0.7 * old", "Plan": "rest"}}}
    results = run(spec, engine, runner)
    ill = results["tree"].query("path == 'Root -> Ill -> Plan -> Wait -> Alive'")
    assert ill["probability"].tolist() == pytest.approx([0.17, 0.1, 0.8], abs=1e-12 if engine == "cohort" else 0.03)
    for group, share in (("all", 0.17), ("old=1", 0.8)):
        expect(results, "cost", [100 + 50 * share, 0], group)
        expect(results, "life_years", [0.9 * 2.71, share * 1.75 + (1 - share) * 2.71], group)


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_a_tree_reads_drawn_attributes_and_sets_the_first_values_of_trackers(engine, runner):
    spec = MARKOV | {
        "population": {"attributes": {"frail": "bernoulli(0.25)", "far": "bernoulli(0.5)"}, "group_by": "frail"},
        "tree": TREE | {"Root": {"Ill": "0.2 + 0.4 * frail", "Plan": "rest"}},
        "trackers": {"doses": {"initial": '2 * via("Ill")', "update": "max(doses - 1, 0)"}},
        "transitions": {"Alive": "Alive"},
        "costs": {"travel": {"tree": {"Treat": "10 * far"}}, "drug": {"states": "doses"}},
    }
    results = run(spec, engine, runner)
    expect(results, "travel", [5, 0])
    expect(results, "drug", [0.9 * 0.3 * 3, 0.3 * 3])
    expect(results, "drug", [0.9 * 0.6 * 3, 0.6 * 3], "frail=1")
    paths = results["tree"].query("group == 'frail=1' and strategy == 'Wait'")
    assert paths["drug"].tolist() == pytest.approx([3, 0])
    assert paths["probability"].tolist() == pytest.approx([0.6, 0.4], abs=1e-12 if engine == "cohort" else 0.03)


def test_a_tracker_that_is_drawn_by_path_needs_individuals_if_the_tree_reads_it(runner):
    spec = MARKOV | {"trackers": {"frail": {"initial": 'bernoulli(0.1 + 0.8 * via("Ill"))'}}}
    frail_and_alive = [0.9 * 0.34, 0.34]
    expect(run(spec | {"costs": {"care": {"start": "frail"}}}), "care", frail_and_alive)

    read_in_tree = spec | {"costs": {"care": {"tree": {"Alive": "frail"}}}}
    expect(run(read_in_tree, "micro", runner), "care", frail_and_alive)
    with pytest.raises(healthsim.InputError, match="frail needs individuals, since the tree reads it"):
        run(read_in_tree)


@pytest.mark.parametrize("engine", ["cohort", "micro", "des"])
def test_a_schedule_and_doses_may_depend_on_the_path(engine, runner):
    spec = EVENTS | {
        "events": {"visit": {"every": 'ifelse(via("Ill"), 1, 2)', "first": 'ifelse(via("Ill"), 0, 2)', "until": 2.5}},
        "measures": {"visits": {"events": {"visit": 1}}, "doses": {"states": 'via("Ill")', "doses": {"every": 2}}},
    }
    results = run(spec, engine, runner, people=4000)
    expect(results, "visits", np.array([0.9, 1]) * (0.3 * 3 + 0.7))
    expect(results, "doses", np.array([0.9, 1]) * 0.3 * 2)


@pytest.mark.parametrize("engine", ["cohort", "micro", "des"])
def test_an_event_may_be_open_only_after_some_paths(engine, runner):
    events = {"visit": {"every": 1, "until": 2.5, "when": 'via("Ill")'}, "scan": {"at": 1, "when": 'not via("Ill")'}}
    measures = {"visits": {"events": {"visit": 1}}, "scans": {"events": {"scan": 1}}}
    results = run(EVENTS | {"events": events, "measures": measures}, engine, runner, people=4000)
    expect(results, "visits", np.array([0.9, 1]) * 0.3 * 2)
    expect(results, "scans", np.array([0.9, 1]) * 0.7)


def test_a_value_that_changes_in_continuous_time_may_depend_on_the_path(runner):
    spec = EVENTS | {"events": {"scan": {"at": 1}}, "measures": {"rising": {"states": 'via("Ill") * time'}}}
    expect(run(spec, "des", runner, people=4000), "rising", np.array([0.9, 1]) * 0.3 * 4.5)


def test_a_person_takes_the_same_branch_of_the_same_event_under_every_strategy(runner):
    tree = {"Plan": ["Old", "New"], "Old": {"Cured": 0.5, "Failed": "rest"}, "New": {"Failed": 0.4, "Cured": "rest"}}
    spec = {"tree": tree | {"Cured": "end", "Failed": "end"}}
    paths = run(spec, "micro", runner, people=2000, save_individuals=True)["individuals"]["path"]
    is_cured = paths.astype(str).str.endswith("Cured").to_numpy().reshape(-1, 2)
    assert is_cured.mean(axis=0) == pytest.approx([0.5, 0.6], abs=0.045)
    assert (is_cured[:, 1] >= is_cured[:, 0]).all()


def test_one_psa_covers_the_tree_and_the_states_and_keeps_each_policy(runner):
    model = pickle.loads(pickle.dumps(healthsim.load_model(MARKOV)))
    results = healthsim.run_psa(model, 50, runner=runner)
    ill = results["parameters"]["p_ill"].to_numpy()
    draws = results["draws"]
    assert draws.query("strategy == 'Treat'")["cost"].to_numpy() == pytest.approx(100 + 50 * ill)
    assert draws.query("strategy == 'Wait'")["life_years"].to_numpy() == pytest.approx(2.71 - 0.96 * ill)
    assert results["tree"].equals(healthsim.run_cohort(model)["tree"])


def test_a_sensitivity_analysis_opens_a_branch_that_is_closed_in_the_base_case():
    spec = MARKOV | {"parameters": {"p_ill": {"value": 0, "range": [0, 1]}}, "effects": {"years": {"states": 1}}}
    (row,) = healthsim.run_dsa(healthsim.load_model(spec), willingness_to_pay=1000)["tornado"].itertuples()
    assert [row.nmb_low, row.nmb_high] == pytest.approx([100 + 271, 150 + 1000 * (1.75 - 0.9 * 2.71)])


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_a_formula_need_not_be_defined_where_nobody_comes(engine, runner):
    tree = {"Root": {"Rare": "p", "end": "rest"}, "Rare": {"Worse": "p * p / p", "end": "rest"}, "Worse": "end"}
    results = run(
        {"parameters": {"p": 0}, "tree": tree, "costs": {"c": {"tree": {"Rare": "1 / p", "Root": 2}}}}, engine, runner
    )
    expect(results, "cost", [2])
    assert results["tree"]["cost"].isna().tolist() == [True, True, False]


def test_probabilities_that_fail_in_a_draw_name_the_node_and_the_draw(runner):
    model = healthsim.load_model(ALONE | {"tree": ALONE["tree"] | {"Treat": {"Dead": "2 * p_ill", "Alive": "rest"}}})
    with pytest.raises(healthsim.InputError, match=r"(?s)tree.Treat.Dead: the probability is 1\.\d+, .*PSA draw \d+"):
        healthsim.run_psa(model, 500, runner=runner)


@st.composite
def layered_trees(draw):
    """Chance nodes, each of which leads to later ones or to the end, with a value on each."""
    count = draw(st.integers(1, 7))
    tree = {}
    for node in range(count):
        names = [*(f"N{later}" for later in range(node + 1, count)), "end"]
        branches = list(dict.fromkeys([names[0], *draw(st.lists(st.sampled_from(names), max_size=2))]))
        weights = [draw(st.integers(1, 9)) for _ in branches]
        tree[f"N{node}"] = {name: weight / sum(weights) for name, weight in zip(branches, weights, strict=True)}
    return tree, {name: draw(st.integers(-50, 50)) for name in tree}


@settings(max_examples=10)
@given(layered_trees())
def test_the_expected_value_is_that_of_rolling_the_tree_back(case):
    tree, values = case
    rolled_back = {"end": 0}
    for name in reversed(tree):
        rolled_back[name] = values[name] + sum(share * rolled_back[branch] for branch, share in tree[name].items())
    results = run({"tree": tree, "costs": {"paid": {"tree": values}}})
    expect(results, "cost", [rolled_back["N0"]])
    assert results["tree"]["probability"].sum() == pytest.approx(1)
