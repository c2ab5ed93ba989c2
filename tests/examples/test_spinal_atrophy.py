"""A published model that discounts in whole years, counted from its second row."""

from pathlib import Path

import pytest

import healthsim_cli as healthsim

MODEL = Path(__file__).parent / "models/spinal_atrophy.yaml"


@pytest.fixture(scope="module")
def results(outside_data):
    table = outside_data.parent / "models/spinal-atrophy/dutch_survival.csv"
    return healthsim.run_cohort(healthsim.load_model(MODEL, tables={"dutch": table}))


def column(results, outcome, name="mean"):
    return results["summary"].query("outcome == @outcome").set_index("strategy")[name]


def test_it_gives_the_figures_of_the_same_model_with_its_discount_factors_written_out(results):
    assert column(results, "cost").round().tolist() == [928_741, 2_995_949, 4_025_713]
    assert column(results, "effect").round(3).tolist() == [4.448, 7.606, 26.731]
    assert results.warnings == []


@pytest.mark.parametrize(
    ("strategy", "outcome", "mean", "se"),
    [
        ("BSC", "cost", 922_130, 9_365),
        ("BSC", "effect", 4.415, 0.052),
        ("Gene therapy", "cost", 4_024_879, 7_424),
        ("Gene therapy", "effect", 26.757, 0.136),
    ],
)
def test_it_agrees_with_a_run_of_the_sources_microsimulation(results, strategy, outcome, mean, se):
    assert column(results, outcome)[strategy] == pytest.approx(mean, abs=2 * se)


def test_the_undiscounted_results_are_free_of_discounting(results):
    trace = results["trace"].query("strategy == 'BSC' and state != 'Dead'")
    assert column(results, "effect", "undiscounted")["BSC"] == pytest.approx(0.733 * trace["proportion"].sum() / 12)
