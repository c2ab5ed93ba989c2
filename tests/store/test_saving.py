"""`save_results`, compared with what the commands write."""

import json
from pathlib import Path

import pandas as pd
import pytest

from healthsim_cli import InputError, Results, load_model, read_results, run_cea, run_micro, run_psa, save_results
from healthsim_cli.cli.main import run

# Synthetic.
MODEL = """
    time: {horizon: 3}
    states: [Alive, Dead]
    start: Alive
    parameters: {p: {dist: beta, alpha: 2, beta: 8}}
    transitions: {Alive: {Dead: p * (1 - 0.5 * treated), Alive: rest}, Dead: {Dead: 1}}
    strategies: {Usual: {treated: 0}, Drug: {treated: 1}}
    costs: {drug: {start: treated * 900}}
    effects: {qaly: {states: {Alive: 1}}}
    """
OTHER_TOOL = pd.DataFrame(
    {"draw": [1, 1, 2, 2], "strategy": list("ABAB"), "cost": [0, 5, 1, 7], "effect": [0, 1, 0, 2]}
)


@pytest.fixture(autouse=True)
def model(write, tmp_path, monkeypatch):
    write("model.yaml", MODEL)
    monkeypatch.chdir(tmp_path)
    return load_model("model.yaml")


def command(line):
    assert run([*line.split(), "-q"]) == 0


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name != "run.json"}


def record(folder):
    """`run.json` without the command lines."""
    content = json.loads(Path(folder, "run.json").read_text())
    for part in (content, *content.get("steps", {}).values()):
        part.pop("arguments", None)
    return content


def test_a_psa_and_its_analysis_are_saved_as_the_commands_save_them(model):
    command("psa model.yaml --draws 20 -o typed")
    command("cea typed --wtp 2000")
    draws = run_psa(model, 20)
    save_results(draws, "saved")
    save_results(run_cea(draws, willingness_to_pay=2000), "saved")
    assert tables("saved") == tables("typed")
    assert record("saved") == record("typed")


def test_individuals_are_saved_as_the_command_saves_them(model):
    command("micro model.yaml -n 30 --save-individuals --save-paths -o typed")
    save_results(run_micro(model, 30, save_individuals=True, save_paths=True), "saved")
    assert tables("saved") == tables("typed")


def test_cea_and_report_open_a_saved_run(model):
    save_results(run_micro(model, 30), "saved", "parquet")
    command("cea saved --wtp 2000")
    command("report saved")
    assert {"summary.parquet", "icer.parquet", "report.html"} <= set(tables("saved"))


def test_an_analysis_of_another_tools_table_keeps_its_draws():
    OTHER_TOOL.to_csv("other.csv", index=False)
    command("cea other.csv -o typed")
    save_results(run_cea("other.csv"), "saved")
    assert "analysed_draws.csv" in tables("saved")
    assert tables("saved") == tables("typed")
    assert record("saved") == record("typed")


def test_an_analysis_joins_its_own_run_and_no_other(model):
    command("psa model.yaml --draws 20 --wtp 2000 -o typed")
    before = tables("typed")
    discounted = load_model("model.yaml", overrides={"discount.effects": 0.5})
    for source in (run_psa(model, 20, seed=2), run_psa(discounted, 20), OTHER_TOOL):
        with pytest.raises(InputError, match="holds other results"):
            save_results(run_cea(source), "typed")
    assert tables("typed") == before
    for source in ("typed", run_psa(model, 20)):
        save_results(run_cea(source), "typed")
        assert {*before, "icer.csv"} <= set(tables("typed"))


def test_results_that_were_read_are_copied_with_their_analysis(model):
    command("psa model.yaml --draws 20 -o typed")
    command("cea typed --wtp 2000")
    save_results(read_results("typed"), "copy")
    assert tables("copy") == tables("typed")
    assert record("copy") == record("typed")


def test_a_file_of_the_users_is_never_replaced(write):
    write("saved/mine.csv", "mine")
    with pytest.raises(InputError, match=r"in the way(.|\n)*choose another `folder`"):
        save_results(Results({"mine": OTHER_TOOL}), "saved")
    assert tables("saved") == {"mine.csv": b"mine"}


@pytest.mark.parametrize(
    ("results", "format", "words"),
    [
        (OTHER_TOOL, "csv", "this is a DataFrame"),
        (Results({"mine": OTHER_TOOL}), "xlsx", "choose from csv, parquet"),
        (Results({"../mine": OTHER_TOOL}), "csv", "cannot be a file's"),
        (Results({"mine": pd.DataFrame()}), "csv", "one or more columns"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(results, format, words):
    with pytest.raises(InputError, match=words):
        save_results(results, "saved", format)
    assert not Path("saved").exists()


def test_a_willingness_to_pay_is_recorded_as_by_the_flag(model):
    assert run(["psa", "model.yaml", "--draws", "5", "--wtp", "700", "-q", "-o", "typed"]) == 0
    results = run_psa(load_model("model.yaml"), 5)
    save_results(results, "saved", willingness_to_pay=700)
    assert "willingness_to_pay" not in results.run
    assert run_cea("saved").run["willingness_to_pay"] == run_cea("typed").run["willingness_to_pay"] == 700
    with pytest.raises(InputError, match="0 or more"):
        save_results(results, "saved", willingness_to_pay=-1)
    with pytest.raises(InputError, match="an amount of their own"):
        save_results(run_cea(results), "saved", willingness_to_pay=700)
