"""`dsa` from the command line to the files and the terminal."""

import json
import re
import shlex
import shutil

import pandas as pd
import pytest

from healthsim_cli.cli.main import run

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
HIP = "configs/hip_replacement.yaml"


@pytest.fixture
def dsa(root, tmp_path, monkeypatch, capsys):
    """Runs `healthsim dsa` beside a copy of the examples, and returns what it printed."""
    for folder in ("configs", "sample_inputs"):
        shutil.copytree(root / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)

    def run_here(line, status=0):
        code, printed = run(["dsa", *shlex.split(line)]), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run_here


def test_the_real_command_writes_the_tornado_and_the_base_case(healthsim, root, tmp_path):
    done = healthsim("dsa", root / HIP, "--wtp", 20000)
    folder = tmp_path / "results/hip_replacement/dsa"
    assert {file.name for file in folder.glob("*.*")} >= {"tornado.csv", "summary.csv", "incremental.csv", "run.json"}
    first = "parameter,strategy,comparator,low,high,nmb_low,nmb_high,icer_low,icer_high,"
    assert (folder / "tornado.csv").read_text().startswith(first)
    record = json.loads((folder / "run.json").read_text())
    assert (record["command"], record["willingness_to_pay"]) == ("dsa", 20000)
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert "--scenarios" in done.stderr


def test_analyses_run_together_and_leave_nothing_of_an_earlier_run(dsa, tmp_path):
    dsa(f"{HIP} -o out --one-way --scenarios --threshold c_revision --two-way u_success,c_revision --format parquet")
    tables = {"summary", "incremental", "tornado", "two_way", "threshold", "threshold_curve", "scenarios"}
    assert {file.stem for file in (tmp_path / "out").glob("*.parquet")} == tables
    printed = dsa(f"{HIP} -o out --scenarios --json")
    assert not list((tmp_path / "out").glob("*.parquet"))
    assert set(json.loads(printed.out)["tables"]) == {"summary", "incremental", "scenarios"}


def test_the_default_willingness_to_pay_is_flagged(dsa):
    printed = dsa(f"{HIP} --parameter u_success --group 'AGE = 60, sex=female'").out
    assert "at 50,000 GBP per QALY" in printed
    assert "only a default" in printed
    assert "base case: sex=female, age=60" in printed


def test_an_icer_that_would_mislead_is_printed_in_words(dsa):
    printed = dsa(f"{HIP} --parameter coef.np1=-2:1 --set strategies.New.c_prosthesis=100").out
    (line,) = (line for line in printed.splitlines() if line.startswith("coef.np1"))
    assert "dominates" in line
    assert "saved per" in printed[printed.index(line) :]


def test_results_do_not_depend_on_the_workers(dsa, tmp_path):
    line = "configs/illness_death.yaml -n 9000 --parameter hr_prevention --parameter discount"
    for workers in (1, 2):
        dsa(f"{line} -o {workers} --workers {workers}")
    assert (tmp_path / "1/tornado.csv").read_bytes() == (tmp_path / "2/tornado.csv").read_bytes()
    assert len(pd.read_csv(tmp_path / "1/tornado.csv")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            "--parameter c_revison",
            "--parameter c_revison: there is no parameter 'c_revison'; did you mean 'c_revision'",
        ),
        ("--parameter c_revision=9000:10", "write the lower end first: c_revision=10:9000"),
        ("--parameter c_revision=5:5", "to fix a value, use --set"),
        ("--parameter c_revision=5", "a name and two numbers"),
        ("--parameter c_revision=1,000:2,000", "a name and two numbers"),
        ("--parameter c_revision=nan:inf", "a name and two numbers"),
        ("--parameter coef", "coef is a vector, so name one of its entries"),
        ("--parameter coef.agee=0:1", "did you mean 'coef.age'"),
        ("--parameter c_revision --parameter parameters.c_revision=1:2", "named twice"),
        ("--parameter time.horizn=1:2", "horizon"),
        ("--parameter age=40:80", "population column"),
        ("--threshold c_prosthesis=0:900", "name one, as in strategies.New.c_prosthesis"),
        ("--threshold strategies.Nwe.c_prosthesis=0:900", "did you mean 'New'"),
        ("--threshold strategies.New.c_prosthesis", "give one, as in strategies.New.c_prosthesis=289.5:1158"),
        ("--threshold discount.costs=0:6", "write 3% as 0.03 or 3%"),
        ("--two-way c_revision", "name two parameters"),
        ("--two-way c_revision --two-way u_success", "takes one pair"),
        ("--two-way discount,discount.costs", "set the same value"),
        ("--two-way c_revision,u_success --points 1", "from 2 to"),
        ("--vary 20", "such as 20% or 0.2"),
        ("--group age=61", "there is no group"),
        ("--comparator Old", "there is no strategy 'Old'"),
        ("--engine des", "`des` cannot run this model"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(dsa, tmp_path, options, message):
    printed = dsa(f"{HIP} -o out {options}", status=2)
    assert message in printed.err
    assert not list(tmp_path.glob("out/*.csv"))


@pytest.mark.parametrize(("options", "message"), [("", "nothing to vary"), ("--scenarios", "has no scenarios")])
def test_a_model_with_nothing_to_analyse_is_told_what_it_needs(dsa, options, message):
    assert message in dsa(f"configs/two_pathways.yaml {options}", status=2).err


def test_the_manual_shows_real_output(dsa, root):
    page = (root / "docs/sensitivity.md").read_text(encoding="utf-8")
    examples = re.findall(r"```console\n\$ healthsim dsa (.*?)(?<!\\)\n(.*?)```", page, re.DOTALL)
    assert len(examples) >= 4
    for command, shown in examples:
        assert shown in dsa(command.replace("\\\n", " ")).out, command
