"""The published trees: the one that needs a third party's table, and the figures that a verify file cannot hold."""

from pathlib import Path

import pytest

import healthsim_cli as healthsim

CONFIGS = Path(__file__).parents[2] / "configs"


def test_the_tuberculosis_tree_and_markov_model_give_the_sources_figures(outside_data):
    path = Path(__file__).parent / "models/latent_tuberculosis.yaml"
    results = healthsim.run_cohort(healthsim.load_model(path, tables={"by_age": outside_data / "latent-tb-by-age.csv"}))
    means = results["summary"].groupby("outcome")["mean"].agg(list)
    assert means["testing"] == pytest.approx([302.999805, 136.107797], abs=5e-7)
    assert means["treatment"] == pytest.approx([-0.000450413, -0.000210868], abs=5e-10)
    assert means["cost"] == pytest.approx([450.397385, 268.652061], abs=5e-7)
    assert means["effect"] == pytest.approx([18.7264615, 18.7283518], abs=5e-8)
    entering = results["trace"].query("cycle == 0 and proportion > 0")["proportion"]
    skin_test = [0.73454893, 0.15012618, 0.03790761, 0.07741728]
    assert list(entering) == pytest.approx([*skin_test, 0.73208, 0.1784127, 0.0450501, 0.0444572], abs=5e-9)


@pytest.mark.parametrize(
    ("scenario", "ratio", "cost"), [(None, 0.903929, 1590.47), ("Low risk", 0.526051, 7846.31)], ids=["base", "low"]
)
def test_the_dressings_break_even_where_the_algebra_says(scenario, ratio, cost):
    model = healthsim.load_model(CONFIGS / "catheter_dressing.yaml", scenario=scenario)
    results = healthsim.run_dsa(model, thresholds=["ratio_bloodstream=0.1:1", "c_bloodstream=100:20000"])
    assert list(results["threshold"]["value"]) == [pytest.approx(ratio, abs=5e-7), pytest.approx(cost, abs=0.005)]


@pytest.mark.parametrize(
    ("scenario", "sd", "share", "evpi"), [(None, 62.1, 0.955, 0.626), ("Low risk", 17.2, 0.565, 4.403)]
)
def test_the_saving_from_the_dressing_is_spread_as_in_four_million_separate_draws(scenario, sd, share, evpi):
    draws = 40_000
    model = healthsim.load_model(CONFIGS / "catheter_dressing.yaml", scenario=scenario)
    with healthsim.Runner(workers=1) as runner:
        costs = healthsim.run_psa(model, draws, runner=runner)["draws"]["cost"].to_numpy()
    saving = costs[::2] - costs[1::2]
    loss = (-saving).clip(0)
    assert saving.std() == pytest.approx(sd, rel=0.03)
    assert (saving > 0).mean() == pytest.approx(share, abs=4 * (share * (1 - share) / draws) ** 0.5)
    assert loss.mean() == pytest.approx(evpi, abs=4 * loss.std() / draws**0.5)
