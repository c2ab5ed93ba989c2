"""What is shown of a decision tree."""

from itertools import combinations

import pytest

import healthsim_cli as healthsim
from healthsim_cli.cli.main import run
from healthsim_cli.output.branches import cut_to, with_expected_values
from healthsim_cli.output.figures.tree import tree
from healthsim_cli.output.render.style import house_style
from healthsim_cli.output.view import ResultsView


def halves(levels, is_shared=False):
    """A tree that divides in two at each level."""

    def name(level, position):
        return f"Outcome {level}.{position % 2 if is_shared else position}"

    nodes = {}
    for level in range(levels + 1):
        for position in range(min(2**level, 2) if is_shared else 2**level):
            branches = {name(level + 1, 2 * position): 0.25, name(level + 1, 2 * position + 1): "rest"}
            nodes[name(level, position)] = branches if level < levels else "end"
    values = {"tree": dict.fromkeys(nodes, 1234)}
    return healthsim.run_cohort(healthsim.load_model({"tree": nodes, "costs": {"c": values}, "effects": {"e": values}}))


def test_each_node_has_the_expected_total_of_those_who_come_to_it(root):
    results = healthsim.run_cohort(healthsim.load_model(root / "configs/shale_gas.yaml"))
    paths = results["tree"].query("strategy == 'Test; Dig if Positive; Sell if Negative'")
    ground = with_expected_values(results.run["model"]["tree"], paths, ["cost", "effect"])
    gas, no_gas = ground.following
    assert [ground.expected("cost"), ground.expected("effect")] == pytest.approx([266, 1743])
    assert [gas.probability, gas.expected("effect")] == pytest.approx([0.7, 0.9 * 2500 + 0.1 * 600])
    assert no_gas.is_decision
    assert [each.probability for each in no_gas.following[0].following] == pytest.approx([0.3, 0.7])


def test_a_large_tree_shows_each_shared_subtree_once():
    results = halves(9, is_shared=True)
    whole = with_expected_values(results.run["model"]["tree"], results["tree"], ["cost"])
    shown = cut_to(whole, 100)
    assert (len(whole), len(shown)) == (1023, 35)
    assert len(cut_to(whole, 10)) <= 10


@pytest.mark.parametrize(("levels", "is_shared"), [(4, False), (5, False), (9, True)])
def test_the_texts_of_a_drawing_are_legible_and_apart(levels, is_shared):
    with house_style():
        (chart,) = tree(ResultsView.of(halves(levels, is_shared)))
        chart.lay_out()
        texts = chart.figure.axes[0].texts
        boxes = [text.get_window_extent() for text in texts]
    assert min(text.get_fontsize() for text in texts) >= 6
    assert max(box.x1 for box in boxes) <= chart.figure.bbox.x1
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_check_prints_the_tree_and_the_choices(root, capsys):
    assert run(["check", str(root / "configs/shale_gas.yaml")]) == 0
    printed = capsys.readouterr().out
    assert "\n    Gas: p_gas\n      Land (decision)\n        Sell\n" in printed
    assert "Land: rest (decision, as above)" in printed
    assert "Land: Dig" in printed
