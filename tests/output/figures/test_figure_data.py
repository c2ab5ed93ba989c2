import numpy as np
import pytest
from scipy import stats

from healthsim_cli import Results, load_model, run_cea, run_cohort, run_des, run_micro, run_psa
from healthsim_cli.analysis.calibration.calibrate import run_calibration
from healthsim_cli.analysis.sensitivity.dsa import run_dsa
from healthsim_cli.output.analysed import analysed_view
from healthsim_cli.output.figures import (
    calibration,
    convergence,
    costs,
    decision,
    diagram,
    individuals,
    plane,
    sensitivity,
    states,
    subgroups,
)
from healthsim_cli.output.render.style import house_style
from healthsim_cli.parallel.runner import Runner
from tests.output.synthetic_models import chain


@pytest.fixture(scope="module")
def hip(root):
    return load_model(root / "configs/hip_replacement.yaml")


@pytest.fixture(scope="module")
def sick(root):
    return load_model(root / "configs/sick_sicker.yaml")


@pytest.fixture(scope="module")
def psa(hip):
    return run_psa(hip, 200, save_trace=True, runner=Runner(1))


@pytest.fixture(scope="module")
def people(sick):
    return run_micro(sick, 400, save_individuals=True, save_paths=True, runner=Runner(1))


def means(results, outcome, table="summary"):
    rows = results[table].query("group == 'all' and outcome == @outcome")
    return dict(zip(rows["strategy"], rows["mean"], strict=True))


def test_the_trace_is_everyones_and_keeps_its_bands(psa):
    data = states.trace_data(analysed_view(psa))
    expected = psa["trace"].query("group == 'all'")
    assert data.equals(expected[list(data.columns)])
    assert {"lower", "upper"} <= set(data.columns)


def test_of_too_many_states_the_fullest_are_drawn(tmp_path):
    results = run_cohort(load_model(chain(tmp_path / "model.yaml", states=50)))
    totals = results["trace"].groupby("state")["proportion"].sum()
    shown = states.trace_data(analysed_view(results))["state"].unique()
    assert len(shown) == 36
    assert totals[shown].min() >= totals.drop(shown).max()


def test_survival_is_the_share_not_dead(psa):
    dead = psa["trace"].query("group == 'all' and state == 'Dead'")["proportion"]
    np.testing.assert_allclose(states.survival_data(analysed_view(psa))["survival"], 1 - dead, atol=1e-12)


def test_survival_curves_are_the_runs(psa):
    assert states.curves_data(analysed_view(psa)).equals(psa["curves"])


def test_components_add_up_to_the_cost_even_when_the_smallest_are_merged(tmp_path):
    parts = {f"part_{size}": {"states": {"Stage 1": size}} for size in range(1, 26)}
    results = run_cohort(load_model(chain(tmp_path / "model.yaml", costs=parts)))
    data = costs.components_data(analysed_view(results))
    assert (data.index[0], data.index[-1]) == ("part_25", "the other 6 together")
    assert data.sum().to_dict() == pytest.approx(means(results, "cost"))


@pytest.mark.parametrize("continuous", [False, True])
def test_running_totals_end_at_the_means_and_the_horizon(root, continuous):
    model = load_model(root / "configs/illness_death.yaml")
    results = run_des(model, 300, runner=Runner(1)) if continuous else run_cohort(model)
    last = costs.over_time_data(analysed_view(results)).groupby(["outcome", "strategy"]).last()
    assert last.loc["cost", "cumulative"].to_dict() == pytest.approx(means(results, "cost"))
    assert list(last["time"]) == pytest.approx([results.run["model"]["horizon"]] * len(last))


def test_the_frontier_is_labelled_with_the_icers(psa):
    ratio = means(psa, "cost", "incremental")["New"] / means(psa, "effect", "incremental")["New"]
    assert list(plane.frontier_data(analysed_view(psa))["label"]) == ["cheapest", f"ICER {ratio:,.0f}"]


def test_the_plane_pairs_draws_by_number_and_not_by_position(psa):
    shuffled = Results({**psa.tables, "draws": psa["draws"].sample(frac=1, random_state=1)}, psa.run)
    data = plane.plane_data(analysed_view(shuffled))
    expected = psa["incremental"].query("group == 'all'").set_index("outcome")
    assert len(data) == 200
    for outcome in ("cost", "effect"):
        found = [data[outcome].mean(), *np.percentile(data[outcome], [2.5, 97.5])]
        assert found == pytest.approx(list(expected.loc[outcome, ["mean", "lower", "upper"]]))


def test_the_plane_draws_every_point_and_a_line_at_the_willingness_to_pay(psa):
    view = analysed_view(psa, 12_345, "New")
    with house_style():
        (sheet,) = plane.plane(view)
    dots, *_, line = sheet.figure.axes[0].lines
    assert dots.get_ydata().mean() == pytest.approx(-means(psa, "cost", "incremental")["New"])
    assert dots.get_color() == view.styles.colour("Standard")
    np.testing.assert_allclose(line.get_ydata() / line.get_xdata(), 12_345)


def test_the_ellipse_is_the_95_percent_contour_of_a_normal():
    sample = np.random.default_rng(1).multivariate_normal([0.1, 900], [[1e-4, -2], [-2, 9e4]], 500).T
    offsets = plane.ellipse(*sample) - sample.mean(axis=1, keepdims=True)
    distances = (offsets * np.linalg.solve(np.cov(sample), offsets)).sum(axis=0)
    np.testing.assert_allclose(distances, stats.chi2.ppf(0.95, 2))


def test_the_ellipse_of_a_cost_that_never_varies_is_flat():
    assert set(plane.ellipse(np.array([1.0, 2, 4]), np.array([5.0, 5, 5]))[1]) == {5}


def test_acceptability_and_loss_follow_from_the_draws(psa):
    view = analysed_view(psa, 4000)
    draws = psa["draws"].query("group == 'all'")
    benefit = draws.assign(nmb=4000 * draws["effect"] - draws["cost"]).pivot(index="draw", columns="strategy")["nmb"]
    chance = decision.acceptability_data(view).query("wtp == 4000").set_index("strategy")
    loss = decision.expected_loss_data(view).query("wtp == 4000").set_index("strategy")
    evpi = benefit.max(axis=1).mean() - benefit.mean().max()
    assert chance.loc["New", "probability"] == pytest.approx((benefit["New"] > benefit["Standard"]).mean())
    assert list(chance["frontier"].dropna().index) == [benefit.mean().idxmax()]
    assert list(loss["frontier"].dropna()) == pytest.approx([evpi])
    assert list(decision.information_data(view).query("wtp == 4000")["value"]) == pytest.approx([evpi])


def test_values_of_partial_information_are_those_of_the_analysis(psa):
    analysis = run_cea(psa, willingness_to_pay=4000, grid=[3000, 4000], evppi=["c_revision"], rank_parameters=True)
    view = analysed_view(Results(analysis.tables, {**psa.run, "steps": {"cea": analysis.run}}))
    curve = decision.information_data(view).query("parameters == 'c_revision'")
    assert list(curve["value"]) == list(analysis["evppi"].query("group == 'all'")["evppi"])
    ranked = analysis["evppi_ranking"].query("group == 'all' and evppi > 0")
    assert list(decision.ranking_data(view)["parameters"]) == list(ranked["parameters"]) != []


def test_the_forest_has_each_subgroup_and_then_everyone(psa):
    data = subgroups.forest_data(analysed_view(psa, 20_000)).set_index("group")["incremental_nmb"]
    increments = psa["incremental"].pivot(index="group", columns="outcome", values="mean")
    assert data.index[-1] == "all"
    assert data.to_dict() == pytest.approx((20_000 * increments["effect"] - increments["cost"]).to_dict())


def test_histograms_hold_everyone_in_the_right_bin(people):
    data = individuals.histograms_data(analysed_view(people))
    np.testing.assert_allclose(data.groupby(["outcome", "strategy"])["share"].sum(), 1)
    tallest = data.query("outcome == 'cost' and strategy == 'Treatment'").nlargest(1, "share").iloc[0]
    totals = people["individuals"].query("strategy == 'Treatment'")["cost"]
    assert tallest["share"] == pytest.approx(totals.between(tallest["from"], tallest["to"]).mean())


def test_paths_start_at_the_start_and_follow_each_move(people):
    data = individuals.paths_data(analysed_view(people))
    assert data["individual"].nunique() == 5
    for (person, strategy), rows in data.groupby(["individual", "strategy"]):
        moves = people["paths"][(people["paths"]["individual"] == person) & (people["paths"]["strategy"] == strategy)]
        assert list(rows["state"]) == ["H", *moves["to"]]
        assert list(rows["time"]) == [0, *moves["time"]]


def test_convergence_ends_at_the_increment_beside_the_cohorts(people, sick):
    cohort = run_cohort(sick)
    values = {name: {each: means(cohort, each)[name] for each in ("cost", "effect")} for name in sick.strategies}
    data = convergence.individuals_data(analysed_view(Results(people.tables, {**people.run, "cohort": values})))
    last = data.query("outcome == 'cost'").iloc[-1]
    expected = people["incremental"].query("outcome == 'cost'").iloc[0]
    assert list(last[["mean", "lower", "upper"]]) == pytest.approx(list(expected[["mean", "lower", "upper"]]))
    assert last["cohort"] == pytest.approx(means(cohort, "cost", "incremental")["Treatment"])


def test_the_running_net_benefit_ends_at_the_mean(psa):
    benefit = 20_000 * means(psa, "effect", "incremental")["New"] - means(psa, "cost", "incremental")["New"]
    assert convergence.draws_data(analysed_view(psa, 20_000))["mean"].iloc[-1] == pytest.approx(benefit)


def test_sensitivity_figures_show_their_tables(tmp_path):
    model = load_model(chain(tmp_path / "model.yaml"))
    asked = {"two_way": "hr,price=0:3000", "thresholds": ["price=0:3000"], "scenarios": True, "one_way": True}
    results = run_dsa(model, willingness_to_pay=20_000, runner=Runner(1), **asked)
    view, new = analysed_view(results), model.strategies[1]

    with house_style():
        (sheet,) = sensitivity.tornado(view)
    ends = [bar.get_x() + bar.get_width() for bar in sheet.figure.axes[0].patches]
    assert ends == pytest.approx([*results["tornado"]["nmb_low"], *results["tornado"]["nmb_high"]])

    grid = sensitivity.two_way_data(view)
    best = results["two_way"].sort_values("nmb").drop_duplicates(["x", "y"], keep="last")
    assert [grid.loc[y, x] for x, y in zip(best["x"], best["y"], strict=True)] == list(best["strategy"])
    assert best["strategy"].nunique() == 2

    line = sensitivity.threshold_data(view).query("strategy == @new")
    assert np.interp(results["threshold"]["value"][0], line["value"], line["nmb"]) == pytest.approx(0, abs=1e-3)

    cheap = run_cohort(load_model(tmp_path / "model.yaml", scenario="Cheap <&>"))
    benefit = 20_000 * means(cheap, "effect", "incremental")[new] - means(cheap, "cost", "incremental")[new]
    assert list(sensitivity.scenarios_data(view)["nmb"]) == pytest.approx([results["tornado"]["nmb_base"][0], benefit])


def test_calibration_figures_show_the_targets_and_the_whole_sample(sick, root):
    targets = root / "sample_inputs/sick_sicker/synthetic_targets.csv"
    results = run_calibration(sick, targets, ["p_sick", "p_die"], draws=100, runner=Runner(1))
    view = analysed_view(results)
    data = calibration.fit_data(view)
    assert list(data["series"]) == list(results["fit"]["target"])
    np.testing.assert_allclose(data["observed_upper"] - data["observed"], stats.norm.ppf(0.975) * results["fit"]["se"])
    bins = calibration.posterior_data(view).query("parameter == 'p_die'")
    sample = results["posterior"]["p_die"]
    assert (bins["from"].min(), bins["to"].max(), bins["share"].sum()) == pytest.approx((sample.min(), sample.max(), 1))
    with house_style():
        sheets = [*calibration.fit(view), *calibration.posterior(view)]
    assert [len(sheet.figure.axes) for sheet in sheets] == [results["fit"]["target"].nunique(), 2]


def test_the_diagram_has_each_move_once(sick):
    data = diagram.diagram_data(analysed_view(run_cohort(sick)))
    onward = data[data["from"] != data["to"]]
    assert sorted(onward["from"] + ">" + onward["to"]) == ["H>D", "H>S1", "S1>D", "S1>H", "S1>S2", "S2>D"]
