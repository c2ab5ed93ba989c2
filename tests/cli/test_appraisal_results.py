"""The shortfall, the value of a study and a PSA's scenarios, from the commands to the report and a verify file."""

import openpyxl
import pytest

from healthsim_cli import read_results, run_cea, verify_models
from healthsim_cli.cli.main import run
from healthsim_cli.engines.interface import BlockSize
from healthsim_cli.runs.job import Job

MODEL = """
time: {horizon: 1}
states: [Alive]
start: Alive
transitions: {Alive: {Alive: 1}}
parameters: {p: {dist: beta, alpha: 5, beta: 5}, price: 5000}
variables: {treated: 0}
strategies: {Usual: {}, Drug: {treated: 1}}
costs: {drug: {start: treated * price}}
effects: {qaly: {start: 0.5 + treated * p}}
scenarios: {cheap: {price: 10}}
"""
NORMS = "age,sex,qx,utility\n" + "".join(f"{age},female,0,1\n" for age in range(80, 101))


def command(*arguments):
    """The exit status."""
    try:
        return run(list(arguments)) or 0
    except SystemExit as stop:
        return stop.code


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("model.yaml", MODEL)
    write("norms.csv", NORMS)


def test_they_are_printed_and_a_report_repeats_them_at_another_willingness_to_pay(tmp_path, capsys):
    assert command("psa", "model.yaml", "--draws", "200", "--scenarios", "--workers", "1", "-o", "out") == 0
    assert "Scenarios over the same draws" in capsys.readouterr().out
    study = ["--evsi", "binomial(p)", "--sample-sizes", "5,50", "--seed", "4"]
    people = ["--incidence", "100", "--years", "1", "--study-cost", "100 * n"]
    shortfall = ["--shortfall", "--age", "81", "--female", "100%", "--norms", "norms.csv"]
    assert command("cea", "out", "--wtp", "10000", *study, *people, *shortfall) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for words in ("Net health benefit", "weighted by 1.7", "The best size is n = 50", "against Usual, by scenario"):
        assert words in printed

    (tmp_path / "norms.csv").unlink()
    assert command("report", "out", "--wtp", "12000", "--xlsx") == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for words in ("aged 81 and 100% female", "Expected net benefit of sampling", "Net benefit by scenario"):
        assert words in page
    book = openpyxl.load_workbook(tmp_path / "out/report.xlsx")
    direct = run_cea(read_results("out"), willingness_to_pay=12_000, evsi="binomial(p)", sample_sizes=5, seed=4)
    assert book["Value of a study"]["B5"].value == pytest.approx(direct["evsi"]["evsi"].item())
    assert [cell.value for cell in book["QALY shortfall"][5]] == ["Usual", 0.5, 20, 19.5, 0.975, 1.7]
    assert book["ICERs"].cell(5, book["ICERs"].max_column).value == 0.5
    assert {"Weighted ICERs", "Scenarios over the draws", "Increments by scenario"} <= set(book.sheetnames)


def test_a_psa_interrupted_in_a_scenario_is_resumed_there(monkeypatch, capsys):
    """The base case is one block, which needs no checkpoint, and the scenario has a block for each draw."""
    arguments = ["psa", "model.yaml", "--draws", "3", "--scenarios", "--workers", "1", "-o", "out"]
    monkeypatch.setattr(Job, "block_size", lambda job: BlockSize(draws=1 if job.model.scenario else 3, people=1))
    run_block = Job.run_block
    ran = []

    def interrupted_once(job, block):
        ran.append(block.draws.start)
        if ran == [1, 1, 2]:
            raise KeyboardInterrupt
        return run_block(job, block)

    monkeypatch.setattr(Job, "run_block", interrupted_once)
    assert command(*arguments) != 0
    assert "--resume" in capsys.readouterr().err
    assert command(*arguments, "--resume") == 0
    assert ran[3:] == [1, 2, 3]
    assert len(read_results("out")["scenario_draws"]) == 12


def test_an_option_of_the_shortfall_is_not_ignored_without_it(capsys):
    assert command("cea", "norms.csv", "--age", "60") == 2
    assert "add --shortfall" in capsys.readouterr().err


def test_a_verify_file_names_them(write):
    """One person's result moves p to 6/11 or 5/11, so it is worth 10,000 × (6/11 − 1/2) / 2."""
    file = write(
        "model.verify.yaml",
        """
        runs:
          - command: psa
            draws: 2000
            wtp: 10000
            evsi: binomial(p)
            sample_sizes: "1:2:1"
            study_cost: 100 * n
            population: {incidence: 100, years: 1}
            shortfall: {age: 81, female: 100%, norms: norms.csv}
            expect:
              - {table: evsi, match: {n: 1}, value: "227.27", tolerance: {standard_errors: 3}}
              - {table: evsi, match: {n: 2}, column: study_cost, value: "200"}
              - {table: shortfall, value: "1.7"}
              - {table: icer, match: {strategy: Usual}, column: nhb, value: "0.5000"}
              - {table: scenario_summary, match: {scenario: cheap, strategy: Drug, outcome: cost}, value: "10.00"}
              - {table: scenario_icer, match: {scenario: cheap, strategy: Drug}, column: probability, value: "1.000"}
        """,
    )
    verification = verify_models(file)
    assert verification.passed, verification.files
    assert len(verification.figures()) == 6
