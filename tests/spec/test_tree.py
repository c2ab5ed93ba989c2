"""A decision tree's strategies, and what is said of a tree that is wrong."""

import pytest
from jsonschema import Draft202012Validator

import healthsim_cli as healthsim

TREE = {"Plan": ["Test", "Wait"], "Test": {"Positive": 0.2, "Wait": "rest"}, "Positive": ["Treat", "Wait"]}
TREE |= {"Treat": "end", "Wait": "end"}
MODEL = {"tree": TREE, "costs": {"care": {"tree": {"Test": 10, "Treat": 100}}}}
CHOOSING = MODEL | {"strategies": {"Wait": {}, "Screen": {"choose": {"Plan": "Test", "Positive": "Treat"}}}}
STATES = {"time": {"horizon": 1}, "states": ["Well", "Ill", "Dead"], "dead": ["Dead"]}
CURVE = {"dist": "exponential", "rate": 1}
PARTITION = STATES | {"partition": {"Well": CURVE, "Ill": CURVE}, "tree": TREE | {"Treat": "Well", "Wait": "Dead"}}


def costs(spec, **options):
    rows = healthsim.run_cohort(healthsim.load_model(spec, **options))["summary"].query("outcome == 'cost'")
    return dict(zip(rows["strategy"], rows["mean"].round(9), strict=True))


def chain(length, branches):
    """A tree in which each of so many nodes has two branches, which meet again at the next."""
    tree = {}
    for node in range(length):
        following = f"N{node + 1}" if node + 1 < length else "end"
        tree |= {f"N{node}": branches(f"A{node}", f"B{node}"), f"A{node}": following, f"B{node}": following}
    return {"tree": tree, "costs": {}}


def test_each_distinct_policy_is_a_strategy():
    assert costs(MODEL) == {"Test; Treat if Positive": 30, "Test; Wait if Positive": 10, "Wait": 0}


def test_decisions_side_by_side_are_each_named():
    tree = {"Risk": {"High": 0.5, "Low": 0.5}, "High": ["Treat"], "Low": ["Treat", "end"], "Treat": "end"}
    assert healthsim.load_model({"tree": tree}).strategies == (
        "Treat if High; Treat if Low",
        "Treat if High; end if Low",
    )


def test_a_strategy_chooses_or_takes_the_branch_of_its_own_name():
    assert costs(CHOOSING) == {"Wait": 0, "Screen": 30}


def test_overrides_and_scenarios_change_choices_probabilities_and_values():
    assert costs(CHOOSING, overrides={"strategies.Screen.choose.Positive": "Wait"})["Screen"] == 10
    assert costs(CHOOSING, overrides={"tree.Test.Positive": 0.5, "costs.care.tree.Test": 1})["Screen"] == 51
    scenarios = {"Less": {"strategies": {"Screen": {"choose": {"Plan": "Wait"}}}}}
    assert costs(CHOOSING | {"scenarios": scenarios}, scenario="Less")["Screen"] == 0


def test_a_table_of_strategies_has_a_column_for_each_decision(write):
    path = write("strategies.csv", "strategy,choose.Plan,choose.Positive\nNone at all,Wait,\nScreen,Test,Treat\n")
    assert costs(MODEL | {"strategies": {"file": str(path)}}) == {"None at all": 0, "Screen": 30}


def test_a_models_own_via_hides_the_built_in():
    assert (
        costs(CHOOSING | {"functions": {"via(x)": "2 * x"}, "costs": {"c": {"tree": {"Test": "via(4)"}}}})["Screen"]
        == 8
    )


def test_the_schema_takes_a_tree_without_time_or_states():
    validator = Draft202012Validator(healthsim.json_schema())
    assert validator.is_valid(CHOOSING)
    assert not validator.is_valid({"costs": MODEL["costs"]})
    assert not validator.is_valid(MODEL | {"states": ["Well"]})


def value(key, text):
    return {"costs": {"care": {"tree": {key: text}}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tree": TREE | {"Treat": "Test"}}, "a tree cannot have a loop: (\\w+ -> ){3}\\w+"),
        ({"tree": TREE | {"Treat": "Treat"}}, "loop: Treat -> Treat"),
        ({"tree": TREE | {"Spare": "end"}}, "tree.Spare: nothing leads from the root to Spare"),
        ({"tree": TREE | {"Treat": "Wiat"}}, "'Wiat' is not a node, a state or `end`; did you mean 'Wait'"),
        (
            {"tree": TREE | {"Test": {"Positive": 0.2, "Wait": 0.7}}},
            "tree.Test: the probabilities add up to 0.9, not 1",
        ),
        ({"tree": TREE | {"Test": {"Positive": -0.2, "Wait": "rest"}}}, "tree.Test.Positive: the probability is -0.2"),
        ({"tree": TREE | {"Test": {"Positive": "rest", "Wait": "rest"}}}, "only one of these may be `rest`"),
        ({"tree": TREE | {"Treat": {"end": 0.5}}}, "tree.Treat: the probabilities add up to 0.5"),
        ({"tree": TREE | {"end": "Wait"}}, "'end' ends a path, so it cannot be a node too"),
        ({"tree": TREE | {"Plan": ["Test", "Test"]}}, "'Test' is listed twice"),
        ({"start": "Well"}, "the `tree` says where people start"),
        (STATES, "nothing says how people move"),
        ({"costs": {"care": {"start": 5}}}, "costs.care.start: a tree alone has no states"),
        (value("Tset", 1), "the tree has no 'Tset'; did you mean 'Test'"),
        (value("Plan -> Treat", 1), "no branch leads straight from Plan to Treat"),
        (value("Plan -> Test -> Wait", 1), "write a node, or one branch"),
        (value("Test", 'via("Tset")'), "the tree has no 'Tset'"),
        (value("Test", "via(Plan)"), "via takes the name of one node, in quotes"),
        (value("Test", 'state == "end"'), "the tree cannot read `state`"),
        ({"costs": {"care": {"tree": {"Plan -> Test": 1, "Plan->Test": 1}}}}, "this branch is listed twice"),
        ({"measures": {"probability": {"tree": {"Test": 1}}}}, "already has a column 'probability'"),
        ({"population": {"attributes": {"ill": 'via("Test")'}}}, "an attribute cannot read `via`"),
        ({"strategies": ["Wait"], **value("Treat", "c_drug")}, "there is nothing called 'c_drug'"),
        ({"strategies": ["Test"]}, "comes to the decision Positive, and does not choose among Treat, Wait"),
        ({"strategies": {"A": {"choose": {"Test": "Wait"}}}}, "'Test' is not a decision"),
        ({"strategies": {"A": {"choose": {"Plan": "Treat"}}}}, "Plan has no branch 'Treat'"),
        ({"strategies": {"A": {"choose": "Wait"}}}, "name the decision too"),
        (PARTITION | {"tree": TREE | {"Treat": "Ill"}}, "before a partition, a path ends in its first state or a dead"),
        (PARTITION | {"tree": PARTITION["tree"] | {"Well": "Dead"}}, "'Well' is a state"),
        (PARTITION | {"effects": {"q": {"states": 'via("Test")'}}}, "effects.q.states: a partition does not know"),
        (PARTITION | {"partition": {"Well": CURVE | {"rate": '1 + via("Test")'}, "Ill": CURVE}}, "cannot read `via`"),
        (chain(30, lambda a, b: {a: 0.5, b: 0.5}), "paths of all the strategies come to 1,073,741,824, and the limit"),
        (chain(30, lambda a, b: [a, b]), "more than 500 policies"),
        (chain(60, lambda a, b: [a, b]), "the longest path has 120 nodes, and the limit is 100"),
    ],
)
def test_a_wrong_tree_is_refused_with_its_place_and_the_fix(changes, message):
    with pytest.raises(healthsim.InputError, match=message):
        healthsim.check_model(healthsim.load_model(MODEL | changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (value("Well", 1), "the model has no `tree`"),
        ({"strategies": {"A": {"choose": {"Plan": "Wait"}}}}, "and this model has none"),
        ({"variables": {"x": 'via("Well")'}}, "this model has no tree"),
    ],
)
def test_the_keys_of_a_tree_are_refused_without_one(changes, message):
    with pytest.raises(healthsim.InputError, match=message):
        healthsim.load_model(STATES | {"partition": PARTITION["partition"]} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discount": 0.03}, "the values of a tree are not discounted"),
        ({"costs": {"care": {"tree": {"Test": 1}, "discount": 0.03}}}, "the values of a tree are not discounted"),
        (value("Test", 'via("Treat")'), 'via("Treat") is always false here'),
        (value("Plan -> Wait", 'via("Test")'), 'via("Test") is always false here'),
    ],
)
def test_what_does_nothing_in_a_tree_is_warned_of(changes, message):
    assert healthsim.load_model(MODEL | value("Wait", 'via("Test") + via("Wait")')).warnings == []
    (warning,) = healthsim.load_model(MODEL | changes).warnings
    assert message in warning
