"""Results as other tools save them. Expected values are worked out here from the draws."""

import numpy as np
import pandas as pd
import pytest

import healthsim_cli as healthsim
from healthsim_cli import TableLayout
from healthsim_cli.cli.main import run
from healthsim_cli.errors import InputError
from healthsim_cli.output.analysed import analysed_view, open_results
from healthsim_cli.output.gallery import draw_figures

WTP = 10_000
RANDOM = np.random.default_rng(1)
PARAMETERS = pd.DataFrame({"p": RANDOM.beta(20, 20, 200), "q": RANDOM.normal(size=200)})
COSTS = pd.DataFrame({"A": 100 + PARAMETERS.q, "B": 5100 + 9 * PARAMETERS.q, "C": 9000 - PARAMETERS.q})
EFFECTS = pd.DataFrame({"A": 1 + 0.01 * PARAMETERS.q, "B": 1 + PARAMETERS.p, "C": 1.6 + 0.01 * PARAMETERS.q})
BENEFITS = WTP * EFFECTS - COSTS
EVPI = BENEFITS.max(axis=1).mean() - BENEFITS.mean().max()
BOTH = pd.concat([COSTS.add_prefix("c"), EFFECTS.add_prefix("e")], axis=1)
INCREMENTS = pd.concat([COSTS.sub(COSTS.A, axis=0).add_prefix("c"), EFFECTS.sub(EFFECTS.A, axis=0)], axis=1)
LAYOUTS = {
    "positions": (BOTH, {"wide": {"A": (1, 4), "B": ("2", "5"), "C": ("cC", 6)}}),
    "increments": (INCREMENTS, {"incremental": {"B": ("cB", "B"), "C": ("cC", "C")}}),
    "net benefits": (BENEFITS, {"net_benefit": {name: name for name in "ABC"}}),
    "two tables": (COSTS, {"effects": EFFECTS[["C", "A", "B"]].assign(Notes="checked")}),
    "paired": (COSTS, {"effects": EFFECTS.add_prefix("e"), "wide": {name: (name, f"e{name}") for name in "ABC"}}),
    "shuffled": (COSTS.assign(sim=range(200)), {"effects": EFFECTS.assign(sim=range(200))[::-1]}),
}


def analyse(name, **options):
    table, layout = LAYOUTS[name]
    layout = TableLayout(**layout, match_by_row="parameters" in options)
    return healthsim.run_cea(table, layout=layout, **{"willingness_to_pay": WTP, "comparator": "A", **options})


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run_command(line, status=0):
        found = run(line.split())
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return " ".join(printed.split())

    return run_command


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_decision_and_value_of_information(name):
    analysis = analyse(name, parameters=PARAMETERS, evppi="p", grid=[WTP])
    decision = analysis["decision"]
    assert decision["evpi"].iloc[0] == pytest.approx(EVPI)
    assert decision["probability"].tolist() == [(BENEFITS.idxmax(axis=1) == each).mean() for each in "ABC"]
    gains = BENEFITS[["B", "C"]].sub(BENEFITS.A, axis=0).mean()
    assert analysis["pairwise"]["incremental_nmb"].tolist() == pytest.approx(gains.tolist())
    assert analysis["evppi"]["evppi"].item() == pytest.approx(EVPI, rel=0.05)


def test_net_benefits_give_nothing_that_needs_costs_or_effects():
    shortfall = healthsim.Shortfall(healthy_qalys=20)
    study = {"parameters": PARAMETERS, "evsi": "binomial(p)", "sample_sizes": [50]}
    analysis = analyse("net benefits", grid=[0, WTP], shortfall=shortfall, numbers_needed="effect", **study)
    icers = analysis["icer"]
    assert icers[["cost", "effect", "incremental_cost", "icer"]].isna().all(axis=None)
    assert icers["nhb"].tolist() == pytest.approx((BENEFITS.mean() / WTP).tolist())
    assert analysis["pairwise"][["incremental_cost", "incremental_effect_upper"]].isna().all(axis=None)
    assert set(analysis["running_means"]["outcome"]) == {"nmb"}
    assert {*analysis["ceac"]["wtp"], *analysis["evpi"]["wtp"], *analysis["evsi"]["wtp"]} == {WTP}
    # Costs and effects are smoothed separately, and net benefits as one, so the two estimates are not identical.
    whole = analyse("positions", **study)["evsi"].iloc[0]
    assert analysis["evsi"]["evsi"].item() == pytest.approx(whole["evsi"], abs=whole["se"] / 10)
    assert not {"shortfall", "numbers_needed"} & set(analysis.tables)
    assert len(analysis.warnings) == 4
    assert [chart.name for chart in draw_figures(analysed_view(open_results(analysis)))] == ["psa_convergence", "evsi"]


def test_increments_give_no_shortfall():
    analysis = analyse("increments", shortfall=healthsim.Shortfall(healthy_qalys=20))
    assert "shortfall" not in analysis
    assert "weighted_icer" not in analysis["pairwise"]
    assert "the QALY shortfall is left out" in analysis.warnings[-1]


@pytest.mark.parametrize("name", ["increments", "net benefits"])
def test_a_saved_analysis_is_repeated_with_no_more_than_it_held(tmp_path, name):
    healthsim.save_results(analyse(name), tmp_path / "out")
    view = analysed_view(open_results(tmp_path / "out"), comparator="B")
    assert not view.has_totals
    assert view["pairwise"]["incremental_nmb"].iloc[0] == pytest.approx((BENEFITS.A - BENEFITS.B).mean())


def test_the_report_of_net_benefits_has_no_icer_and_no_other_willingness_to_pay(command, tmp_path):
    BENEFITS.assign(group=["men", "women"] * 100).to_csv("psa.csv")
    printed = command(f"cea psa.csv --net-benefit A=A --net-benefit B=3 --net-benefit C=C --wtp {WTP} -o out")
    assert "holds only net benefits" in printed
    command("report out")
    page = next(tmp_path.rglob("*.html")).read_text(encoding="utf-8")
    assert page.count("ICER") == 1  # in the warning
    assert "hold only net benefits at 10,000" in command("report out --wtp 5", status=2)


def test_one_file_may_hold_increments_and_parameters_under_repeated_headings(command):
    table = pd.concat([PARAMETERS, INCREMENTS[["cB", "B", "cC", "C"]]], axis=1)
    table.to_csv("psa.csv", header=["p", "q", "cost", "QALY", "cost", "QALY"], index=False)
    assert "stands over columns 3, 5" in command("cea psa.csv --incremental B=cost,QALY", status=2)
    layout = "--incremental B=3,4 --incremental C=5,6 --parameters psa.csv --match-by-row"
    assert "Net benefit over Comparator" in command(f"cea psa.csv {layout} --rank-parameters --wtp {WTP} -o out")
    assert pd.read_csv("out/evppi_ranking.csv")["parameters"].tolist() == ["p", "q"]


def test_two_files_without_headings_are_read(command):
    COSTS.to_csv("c.csv", header=False, index=False)
    EFFECTS.to_csv("e.csv", header=False, index=False)
    command(f"cea c.csv --effects e.csv --header none --wtp {WTP} -o out")
    assert pd.read_csv("out/decision.csv")["evpi"][0] == pytest.approx(EVPI)


@pytest.mark.parametrize(
    ("table", "layout", "message"),
    [
        (BOTH, {"wide": {"A": ("0", "0")}}, "for a table of increments alone"),
        (BOTH, {"wide": {"A": (1, 7)}}, "positions run from 1 to 6"),
        (BOTH, {"wide": {"A": (1, 4)}, "incremental": {"B": (2, 5)}}, "give only one"),
        (BOTH, {"incremental": {"B": "cB"}}, "give two columns"),
        (BENEFITS, {"net_benefit": {"A": "A", "B": "B"}}, "give the one at which they were worked out"),
        (COSTS, {"effects": EFFECTS[1:]}, "199 rows of effects, and 200"),
        (COSTS, {"effects": EFFECTS.add_prefix("e")}, "are not those of the costs"),
        (COSTS.assign(draw=range(200)), {"effects": EFFECTS}, "in the same order, add"),
        (COSTS.assign(draw=range(200)), {"effects": EFFECTS.assign(draw=range(1, 201))}, "no effects for draw 0"),
        (BOTH, {"wide": {"A": (1, 4)}, "match_by_row": True}, "which is not given"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(table, layout, message):
    with pytest.raises(InputError, match=message):
        healthsim.run_cea(table, layout=TableLayout(**layout))


@pytest.mark.parametrize(
    ("results", "parameters", "message"),
    [
        (BOTH, PARAMETERS[1:], "199 rows of parameters, and 200 draws"),
        (BOTH, PARAMETERS.assign(draw=range(200, 0, -1)), "in another order"),
        (BOTH.assign(draw=range(200, 0, -1)), PARAMETERS, "out of order"),
    ],
)
def test_rows_are_not_matched_against_the_evidence(results, parameters, message):
    layout = TableLayout(**LAYOUTS["positions"][1], match_by_row=True)
    with pytest.raises(InputError, match=message):
        healthsim.run_cea(results, layout=layout, parameters=parameters, evppi="p")
