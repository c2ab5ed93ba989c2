import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli import Results, load_model, run_cea, run_micro
from healthsim_cli.output.analysed import analysed_view
from healthsim_cli.output.verdict import verdict
from healthsim_cli.parallel.runner import Runner
from tests.output.synthetic_models import chain

AT = "At 20,000 GBP per QALY, "


def judged(rows, columns=("strategy", "cost", "effect")):
    analysis = run_cea(pd.DataFrame(rows, columns=list(columns)), willingness_to_pay=20_000)
    return verdict(
        analysed_view(Results(analysis.tables, {"model": {"currency": "GBP"}, "steps": {"cea": analysis.run}}))
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            [("A", 500, 2)],
            "A is the only strategy, so there is nothing to compare: "
            "it costs 500 GBP and yields 2.000 QALYs per person.",
        ),
        (
            [("A", 0, 2), ("B", 0, 2.5)],
            "No costs are counted, so there is no ICER: "
            "B is the most effective, with 0.5000 QALYs per person more than A.",
        ),
        (
            [("A", 900, 0), ("B", 700, 0)],
            "No effects are counted, so there is no ICER: B is the cheapest, at 200 GBP per person less than A.",
        ),
        (
            [("A", 900, 0.1 + 0.2), ("B", 700, 0.3)],
            "The strategies are equally effective, so there is no ICER: "
            "B is the cheapest, at 200 GBP per person less than A.",
        ),
        ([("A", 900, 2), ("B", 700, 3)], "B dominates A: it saves 200 GBP and gains 1.000 QALYs per person."),
        ([("A", 900, 2), ("B", 900, 3)], "B dominates A: it costs the same and gains 1.000 QALYs per person."),
        (
            [("A", 900, 2), ("B", 700, 3), ("C", 800, 2.5)],
            "B dominates every other strategy: against A it saves 200 GBP and gains 1.000 QALYs per person.",
        ),
        (
            [("A", 0, 2), ("B", 5000, 2.5)],
            AT + "B is the cost-effective choice: against A it costs 5,000 GBP more and gains 0.5000 QALYs per person, "
            "an ICER of 10,000 GBP per QALY.",
        ),
        (
            [("A", 0, 2), ("B", 15_000, 2.5)],
            AT + "A is the cost-effective choice: B costs 15,000 GBP more and gains 0.5000 QALYs per person, "
            "an ICER of 30,000 GBP per QALY, which is too high.",
        ),
        (
            [("A", 15_000, 2.5), ("B", 0, 2)],
            AT + "B is the cost-effective choice: against A it saves 15,000 GBP but loses 0.5000 QALYs per person, "
            "a saving of 30,000 GBP per QALY lost.",
        ),
        (
            [("A", 5000, 2.5), ("B", 0, 2)],
            AT + "A is the cost-effective choice: against B it costs 5,000 GBP more and gains 0.5000 QALYs per person, "
            "an ICER of 10,000 GBP per QALY.",
        ),
        (
            [("A", 0, 2), ("B", 9000, 2.1), ("C", 10_000, 3)],  # B is extendedly dominated
            AT + "C is the cost-effective choice: against A it costs 10,000 GBP more and gains 1.000 QALYs per person, "
            "an ICER of 10,000 GBP per QALY.",
        ),
        (
            [("A", 0, 2), ("B", 10_000, 2.5)],
            AT + "A and B tie for the highest net benefit, so it does not decide between them.",
        ),
        (
            [("A", 5, 2), ("B", 5, 2)],
            "A and B have the same costs and effects, so there is nothing to choose between them.",
        ),
        (
            [("A", 900, 1), ("B", 500, 2), ("C", 500, 2)],
            AT + "B and C tie as best, with the same costs and effects: "
            "against A each saves 400 GBP and gains 1.000 QALYs per person.",
        ),
    ],
)
def test_the_sentence_fits_the_case(rows, expected):
    assert judged(rows).sentence == expected


@given(st.lists(st.tuples(st.integers(-2, 4), st.integers(0, 3)), min_size=2, max_size=5))
def test_the_sentence_names_first_a_strategy_with_the_most_net_benefit(points):
    rows = [(f"S{number}", 15_000 * cost, effect) for number, (cost, effect) in enumerate(points)]
    benefit = {name: 20_000 * effect - cost for name, cost, effect in rows}
    sentence = judged(rows).sentence
    first = min((name for name in benefit if name in sentence), key=sentence.index)
    assert benefit[first] == max(benefit.values())
    assert " -" not in sentence


def draws(increments):
    rows = [(draw, "A", 0, 1) for draw in range(len(increments))]
    rows += [(draw, "B", -gain, 1) for draw, gain in enumerate(increments)]
    return judged(rows, ("draw", "strategy", "cost", "effect"))


def test_a_lead_within_the_error_of_the_draws_is_no_verdict():
    assert draws([100, -90] * 20).sentence.startswith(AT + "this run cannot tell B from A")


def test_the_best_on_average_is_told_from_the_likeliest():
    found = draws([1000, -10, -10, -10] * 200)
    assert "B is the cheapest" in found.sentence
    assert "B has the highest net benefit in 25.0% of 800 draws; A does in 75.0%" in found.details[0]


def test_subgroups_that_choose_otherwise_are_counted():
    rows = [("old", "A", 0, 1), ("old", "B", 9000, 1.1), ("young", "A", 0, 1), ("young", "B", 9000, 3)]
    columns, tally = ("group", "strategy", "cost", "effect"), "A is best in 1 of 2 subgroups and B in 1."
    assert judged(rows, columns).sentence == f"The results are for subgroups only, with no whole. {AT}{tally}"
    whole = [("all", "A", 0, 1), ("all", "B", 9000, 2)]
    assert judged(rows + whole, columns).details == [f"Going by their means, subgroups differ: {tally}"]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    model = load_model(chain(tmp_path_factory.mktemp("model") / "model.yaml", strategies=3))
    return run_micro(model, 2000, runner=Runner(1))


def test_individuals_give_a_verdict_only_away_from_the_icer(tmp_path):
    results = run_micro(load_model(chain(tmp_path / "model.yaml")), 2000, runner=Runner(1))
    interval = results["icer_interval"].iloc[0]
    for price, is_clear in [(interval["lower"] * 0.99, True), (interval["lower"] * 1.01, False)]:
        assert ("cannot tell" not in verdict(analysed_view(results, price)).sentence) == is_clear


def test_a_close_contest_whose_error_was_not_measured_is_not_passed_off_as_certain(people):
    price = run_cea(people)["icer"]["icer"].iloc[2] * 1.001
    found = verdict(analysed_view(people, price))
    assert "within Monte Carlo error" in " ".join([found.sentence, *found.details])


def test_a_subgroup_in_which_strategies_tie_is_counted_once():
    rows = [("old", "A", 0, 1), ("old", "B", 0, 1), ("young", "A", 0, 1), ("young", "B", 0, 3)]
    found = judged(rows, ("group", "strategy", "cost", "effect"))
    assert found.sentence.endswith("A or B is best in 1 of 2 subgroups and B in 1.")
