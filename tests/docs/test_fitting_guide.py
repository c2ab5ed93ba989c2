"""The commands of the guide to fitting run, from the example's trial to its report."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml

import healthsim_cli as healthsim
from healthsim_cli.cli.main import run
from healthsim_cli.output.sections.section import Figure

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/fitting.md").read_text(encoding="utf-8")


@pytest.fixture
def commands(tmp_path, monkeypatch, capsys):
    """Runs lines of commands in a copy of the example, and returns what they print."""
    monkeypatch.chdir(tmp_path)
    healthsim.copy_example("trial_to_model", ".")

    def run_lines(*lines, status=0):
        for line in lines:
            assert run(shlex.split(line)[1:]) == status, capsys.readouterr()
        return capsys.readouterr()

    return run_lines


def shown(position):
    return re.findall(r"```sh\n(.*?)```", GUIDE, re.S)[position].splitlines()


def test_from_the_trial_to_the_report(commands, monkeypatch):
    shipped = pd.read_csv("tables/fits/os/estimates.csv")
    printed = commands(*shown(0)).out
    assert re.search(r"arm=New +200 +122 +78", printed)
    assert "The best fit is loglogistic by both AIC and BIC." in printed
    pd.testing.assert_frame_equal(pd.read_csv("tables/fits/os/estimates.csv"), shipped, rtol=1e-4)
    assert Path("tables/fits/os/report.html").read_text(encoding="utf-8").count("<img") == 8

    (curves,) = re.findall(r"```yaml\n(.*?)```", GUIDE, re.S)
    assert yaml.safe_load(curves)["survival"] == yaml.safe_load(Path("trial_to_model.yaml").read_text())["survival"]
    monkeypatch.setattr(Figure, "make", lambda figure, view: iter(()))  # drawing them once is enough
    commands(*shown(1))
    page = Path("results/psa/report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("Models, ranked by AIC", "The estimates of the loglogistic fit", "lognormal_os")
    )


def test_from_the_figure_to_a_fit_whose_printed_line_a_model_takes(commands):
    printed = commands(*shown(2)).out
    assert re.search(r"Standard +200 +13[5-7] ", printed)
    assert "out of order in time" in printed
    assert Path("rebuilt/plots/reconstruction.png").is_file()
    (line,) = re.findall(r"\{fit: .*\}", printed)
    model = healthsim.load_model("trial_to_model.yaml", {"survival.os": line})
    assert model.parameters.named["rebuilt_Standard_loglogistic.log_scale"].value == pytest.approx(3, abs=0.1)


def test_flags_in_json_and_in_errors(commands):
    fit = "healthsim fit tables/synthetic_trial.csv --time os_months --event died --cure --model weibull --unit month"
    printed = json.loads(commands(f"{fit} --horizon '30 years' --landmarks '6,2 years' --where arm=New --json").out)
    assert printed["run"]["landmarks"] == [6, 24]
    assert printed["run"]["fitting"]["horizon"] == 360
    assert [(row["model"], row["n"]) for row in printed["tables"]["fits"]] == [("cure_weibull", 200)]
    assert "name it with --covariate too" in commands(f"{fit} --reference arm=New", status=2).err

    rebuild = "healthsim reconstruct tables/synthetic_points.csv"
    assert "--events" in commands(f"{rebuild} --patients Standard=200 --patients New=200").err
    assert "give a whole number" in commands(f"{rebuild} --patients many", status=2).err
