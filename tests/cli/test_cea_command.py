import json

import numpy as np
import pandas as pd
import pytest

from healthsim_cli.cli.main import run
from tests.output.synthetic_models import chain

DRAWS = """
    draw,strategy,cost,effect
    1,Old,100,1.0
    1,New,400,2.0
    2,Old,200,1.5
    2,New,300,1.5
    """


@pytest.fixture
def cea(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, and returns all that it printed, on one line."""
    monkeypatch.chdir(tmp_path)

    def run_cea(*arguments, status=0):
        found = run(["cea", *map(str, arguments)])
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return " ".join(printed.split())

    return run_cea


def table(name, folder="out"):
    return pd.read_csv(f"{folder}/{name}.csv")


def test_a_table_of_means_gives_its_frontier_and_a_verdict(write, healthsim, tmp_path):
    rows = ["UC,5000,1", "A,12000,1.5", "B,10000,2", "C,25000,3", "D,35000,4", "E,55000,5"]
    write("means.csv", "\n".join(["strategy,cost,QALYs", *rows]))
    printed = healthsim("cea", "means.csv", "--effect-column", "qalys", "--wtp", 15_000).stdout
    assert "At 15,000 per QALY, D is the cost-effective choice" in printed
    assert "extendedly dominated" in printed
    assert max(map(len, printed.splitlines())) <= 80
    assert table("icer", tmp_path / "results/means/cea").icer.dropna().tolist() == [5000, 12_500, 20_000]


def test_the_default_willingness_to_pay_is_said_to_be_one(write, cea):
    assert "only a default" in cea(write("d.csv", DRAWS))
    assert "only a default" not in cea("d.csv", "--wtp", 50_000)


def test_json_holds_the_tables_and_what_was_used(write, healthsim):
    printed = healthsim("cea", write("d.csv", DRAWS), "--json", "--wtp-grid", "0:600:300", "--wtp", 600).stdout
    content = json.loads(printed)
    assert [row["evpi"] for row in content["tables"]["evpi"]] == [0, 0, 50]
    assert content["run"]["steps"]["cea"]["grid"] == [0, 300, 600]
    assert len(*content["run"]["inputs"].values()) == 64


def test_a_table_is_read_as_a_spreadsheet_saved_it(cea, tmp_path):
    text = (
        "Résultats\r\n\r\nSim;Bras;Scénario;Coût;QALY\r\n2;Neuf;base;3.000,50 €;1,5\r\n1;Réf;base;1.000,50 €;1,0\r\n"
        "1;Neuf;base;4.000,50 €;2,0\r\n2;Réf;base;2.000,50 €;1,5\r\n1;Réf;autre;0,00 €;9,0\r\n"
    )
    (tmp_path / "d.csv").write_bytes(text.encode("cp1252"))
    columns = ["--draw-column", "sim", "--strategy-column", "bras", "--cost-column", "Coût", "--effect-column", "QALY"]
    cea("d.csv", *columns, "--where", "Scénario=base", "--encoding", "cp1252", "--comparator", "Réf", "-o", "out")
    assert table("pairwise").loc[0, ["strategy", "icer"]].tolist() == ["Neuf", 4000]


def test_a_workbook_with_a_row_for_each_draw_and_a_sheet_of_parameters(cea):
    x = np.linspace(-1, 1, 200)
    with pd.ExcelWriter("psa.xlsx") as book:
        pd.DataFrame({"sim": range(200), "c0": 5, "q0": 1, "c1": 5, "q1": 1 + x}).to_excel(book, sheet_name="Out")
        pd.DataFrame({"run": range(200), "x": x})[::-1].to_excel(book, sheet_name="In", index=False)
    reading = ["--sheet", "Out", "--draw-column", "sim", "--wide", "Old=c0,q0", "--wide", "New=c1,q1"]
    arguments = ["psa.xlsx", *reading, "--parameters", "psa.xlsx", "--rank-parameters", "--wtp", 1, "-o", "out"]
    assert "--parameters-sheet Out" in cea(*arguments, status=2)
    population = ["--incidence", 100, "--years", 2, "--discount-rate", "25%"]
    printed = cea(*arguments, "--parameters-sheet", "In", "--parameters-draw-column", "run", *population)
    assert "discounted at 25%" in printed
    ranking = table("evppi_ranking")
    assert ranking.parameters.tolist() == ["x"]
    assert ranking.population_evppi[0] == pytest.approx(180 * np.maximum(x, 0).mean())


def test_subgroups_without_a_whole_are_each_shown_in_full(write, cea):
    write("g.csv", "sex,strategy,cost,effect\nf,Old,0,0\nf,New,10,1\nm,New,30,1\nm,Old,0,0\n")
    printed = cea("g.csv", "--group-column", "sex", "--wtp", 20)
    assert printed.index("Group: f") < printed.index("New is the cost-effective") < printed.index("Group: m")
    assert printed.index("Group: m") < printed.index("Old is the cost-effective")


def test_names_that_look_like_something_else_come_back_unchanged(write, cea):
    names = ["=1+1", "[red]", "NA", "007", "a, b"]
    rows = [f'"{name}",{index**2},{index}' for index, name in enumerate(names)]
    printed = cea(write("n.csv", "\n".join(["strategy,cost,effect", *rows])), "-o", "first")
    cea("first/icer.csv", "-o", "second", "--format", "parquet")
    assert pd.read_parquet("second/icer.parquet").strategy.tolist() == names
    assert all(name in printed for name in names)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2,New,300,1.5", "", "strategy 'New' has 1 of the 2 draws; it lacks draw 2"),
        ("2,New", "2,Nwe", "'Nwe' has the rest: if they are one strategy, spell them alike"),
        ("2,New", "1.0,New", "draw 1 appears more than once for strategy 'New' (lines 3, 5)"),
        ("2,New,300", "2,New,", "d.csv:5: column cost: the cell is empty"),
        ("1,New,400", "1,New,#DIV/0!", "d.csv:3: column cost: '#DIV/0!' is not a number"),
        ("1,New,400", "1,New,inf", "d.csv:3: column cost: 'inf'"),
        ("1,New", "1,", "d.csv:3: column strategy: the cell is empty"),
        ("1,New", ",New", "d.csv:3: column draw: the cell is empty"),
        ("2,New,300,1.5", "2,New,300,1.5\nMean,Old,170,1.45\nMean,New,390,1.95", "add --last-row 5"),
        ("draw,", "sim,", "--draw-column"),
        ("cost,effect", "costs,qalys", "name the columns with --cost-column, --effect-column"),
    ],
)
def test_a_faulty_table_is_refused_and_earlier_results_stay(write, cea, tmp_path, old, new, message):
    cea(write("d.csv", DRAWS), "-o", "out")
    before = {path: path.read_bytes() for path in tmp_path.glob("out/*.*")}
    assert message in cea(write("d.csv", DRAWS.replace(old, new)), "-o", "out", status=2)
    assert {path: path.read_bytes() for path in tmp_path.glob("out/*.*")} == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("draw,x\n1,0.5\n", "no parameters for draw 2"),
        ("draw,x\n1,0.5\n2,0.6\n3,0.7\n", "no results for draw 3"),
        ("draw,x\n1,0.5\n2,0.6\n2,0.7\n", "draw 2 appears more than once (lines 3, 4)"),
        ("x,y\n1,0.5\n2,0.6\n", "add --match-by-row"),
        ("draw,x,y\n1,0.5,1\n2,,1\n", "p.csv:3: column x: the cell is empty"),
    ],
)
def test_parameters_must_be_of_the_same_draws(write, cea, text, message):
    assert message in cea(write("d.csv", DRAWS), "--parameters", write("p.csv", text), "--evppi", "x", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--incidence 100", "needs both --incidence"),
        ("--incidence 100 --years 5 --discount-rate 3.5", "write 3.5% or 0.035"),
        ("--incidence -1 --years 5", "above 0"),
        ("--cost-column effect", "cannot be both the cost and the effect"),
        ("--wide Old=cost", "give two columns"),
        ("--header top", "the line of the headings"),
        ("--sheet PSA", "--sheet does not apply to a text file"),
        ("--parameters d.csv", "add --evppi NAME"),
        ("--where draw=1 --rank-parameters", "needs the draws of a PSA"),
    ],
)
def test_options_that_make_no_sense_are_refused(write, cea, arguments, message):
    assert message in cea(write("d.csv", DRAWS), *arguments.split(), status=2)


def test_a_real_export_from_excel_names_its_repeated_draw(outside_data, cea):
    file = outside_data / "real/psa_excel_semicolon_ckd.csv"
    columns = {"strategy": "intervention", "cost": "cost disc", "effect": "QALY disc", "draw": "full_index"}
    arguments = [file, *(f"--{role}-column={heading}" for role, heading in columns.items()), "-o", "out"]
    assert "draw 348674 appears more than once for strategy 'Placebo' (lines 28, 38)" in cea(*arguments, status=2)
    cea(*arguments, "--last-row", 37)
    means = pd.read_csv(file, sep=";", nrows=36).groupby("intervention")[["cost disc", "QALY disc"]].mean()
    cost, effect = means.loc["[0, 10, 20, 30, 40]"] - means.loc["Placebo"]
    assert table("icer").icer[1] == pytest.approx(cost / effect)


def test_a_psa_folder_gains_the_tables_and_keeps_none_from_an_earlier_analysis(root, cea, tmp_path):
    model = root / "configs/hip_replacement.yaml"
    assert run(["psa", str(model), "--draws", "300", "--workers", "1", "-o", "out", "-q"]) == 0
    printed = cea("out", "--wtp", 2200, "--evppi", "coef")
    assert "sex=male, age=55 New dominates" in printed
    assert table("evppi").parameters.unique().tolist() == ["coef"]

    costs = table("incremental").query("outcome == 'cost'")
    pairwise = table("pairwise")
    assert pairwise.group.tolist() == costs.group.tolist()
    found = pairwise[["incremental_cost", "incremental_cost_lower", "incremental_cost_upper"]].to_numpy()
    assert found == pytest.approx(costs[["mean", "lower", "upper"]].to_numpy())

    cea("out")
    assert not (tmp_path / "out/evppi.csv").exists()
    assert "--cost-column: this is for reading another tool's table" in cea("out", "--cost-column", "x", status=2)
    assert "this is a model" in cea(model, status=2)
    (tmp_path / "out/draws.csv").unlink()
    assert "no table of draws" in cea("out", status=2)


def test_the_interval_of_net_benefit_is_that_of_the_individuals(root, cea):
    model = str(root / "configs/sick_sicker.yaml")
    assert run(["micro", model, "-n", "2000", "--workers", "1", "--save-individuals", "-o", "out", "-q"]) == 0
    cea("out")
    icer = table("pairwise").icer[0]
    assert "within Monte Carlo error" in cea("out", "--wtp", icer + 100)
    people = table("individuals").pivot(index="individual", columns="strategy", values=["cost", "effect"])
    benefit = (icer + 100) * people["effect"] - people["cost"]
    row = table("pairwise").iloc[0]
    margin = 1.959964 * (benefit[row.strategy] - benefit[row.comparator]).sem()
    assert row.incremental_nmb_upper - row.incremental_nmb == pytest.approx(margin, rel=1e-3)


def test_numbers_needed_to_screen_follow_from_the_study_totals(root, outside_data, cea):
    counts = f"counts={outside_data / 'cvd_screening_counts.csv'}"
    assert run(["cohort", str(root / "configs/cvd_screening.yaml"), "--table", counts, "-o", "out", "-q"]) == 0
    assert "33 to prevent one" in cea("out", "--number-needed", "first_events")
    rows = table("numbers_needed").query("group == 'all'")
    prevented = 764.060 - np.array([574.999, 543.437, 633.197])
    assert rows.total_difference.to_numpy() == pytest.approx(-prevented, abs=1e-3)
    assert rows.number_needed.to_numpy() == pytest.approx(6221 / prevented, rel=1e-5)


def test_a_lead_within_the_noise_of_few_individuals_is_not_announced_as_settled(healthsim, root):
    healthsim("micro", root / "configs/hip_replacement.yaml", "-n", 60, "-o", "few")
    assert "within Monte Carlo error" in " ".join(healthsim("cea", "few", "--wtp", 20000).stdout.split())


def test_the_willingness_to_pay_of_the_run_is_the_default(cea, tmp_path):
    assert run(["cohort", str(chain(tmp_path / "model.yaml")), "--wtp", "1234", "-o", "out", "-q"]) == 0
    assert "only a default" not in cea("out", "--seed", 3, "--workers", 2)
    rows = table("icer")
    assert rows.nmb.tolist() == pytest.approx((1234 * rows.effect - rows.cost).tolist())
    assert "give cea the folder" in cea("out/summary.csv", status=2)


def test_a_psa_of_one_draw_says_why_it_has_no_curves(cea, tmp_path):
    assert run(["psa", str(chain(tmp_path / "model.yaml")), "--draws", "1", "--workers", "1", "-o", "out", "-q"]) == 0
    assert "the PSA has one draw" in cea("out")


def test_a_close_contest_that_leaves_out_the_comparator_is_not_passed_off_as_certain(cea, tmp_path):
    model = chain(tmp_path / "model.yaml", strategies=3)
    assert run(["micro", str(model), "-n", "2000", "--workers", "1", "-o", "out", "-q"]) == 0
    cea("out")
    assert "within Monte Carlo error" in cea("out", "--wtp", table("icer").icer[2] * 1.001)


def test_another_tools_draws_are_kept_beside_a_file_of_the_users_called_draws(write, cea, tmp_path):
    given = pd.read_csv(write("draws.csv", DRAWS))
    cea("draws.csv", "-o", ".")
    kept = table("analysed_draws", tmp_path).sort_values("draw", kind="stable")
    assert kept[list(given)].to_numpy().tolist() == given.to_numpy().tolist()
