import copy
import dataclasses

import pandas as pd
import pytest

from healthsim_cli import (
    InputError,
    Runner,
    load_model,
    run_cea,
    run_cohort,
    run_micro,
    run_psa,
    save_figures,
    write_report,
)
from healthsim_cli.cli.main import run
from healthsim_cli.output import gallery
from healthsim_cli.output.figures import plane
from healthsim_cli.output.report import contents
from healthsim_cli.output.report.sources import read_sources
from healthsim_cli.output.sections.section import Part
from tests.output.synthetic_models import chain


@pytest.fixture
def model(tmp_path):
    return load_model(chain(tmp_path / "model.yaml"))


@pytest.fixture(autouse=True)
def few_figures(monkeypatch):
    """Drawing is slow, and is tested elsewhere."""
    tables_only = [
        dataclasses.replace(section, parts=[part for part in section.parts if isinstance(part, Part)])
        for section in contents.SECTIONS
    ]
    monkeypatch.setattr(contents, "SECTIONS", tables_only)
    monkeypatch.setattr(gallery, "draw_figures", plane.frontier)


def test_results_and_their_folder_give_the_same_verdict_and_figures(model, tmp_path):
    assert run(["cohort", str(tmp_path / "model.yaml"), "-o", str(tmp_path / "base"), "-q"]) == 0
    sources = [run_cohort(model), str(tmp_path / "base")]
    reports = [write_report(source, tmp_path / "new/report.html", willingness_to_pay=20_000) for source in sources]
    assert reports[0].verdict == reports[1].verdict
    assert reports[0].verdict.sentence in (tmp_path / "new/report.html").read_text(encoding="utf-8")
    figures = [save_figures(source, tmp_path / "new/plots", "svg")[0].read_bytes() for source in sources]
    assert figures[0] == figures[1]


def test_an_analysis_joins_the_psa_that_it_was_made_from(model, tmp_path):
    psa = run_psa(model, 60, runner=Runner(1))
    analysis = run_cea(psa, willingness_to_pay=12_000, evppi=["hr"])
    workbook = tmp_path / "report.xlsx"
    report = write_report([analysis, run_cohort(model), psa], tmp_path / "report.html", workbook=workbook)
    assert (report.sources, report.willingness_to_pay, report.warnings) == (["cohort", "psa"], 12_000, [])
    found = pd.read_excel(workbook, "Value of information", header=3, engine="openpyxl").iloc[1]
    assert list(found[:2]) == ["hr", pytest.approx(analysis["evppi"].query("wtp == 12000")["evppi"].item())]


def test_an_analysis_does_not_join_another_psa(model):
    analysis = run_cea(run_psa(model, 20, seed=1, runner=Runner(1)))
    sources = read_sources([run_psa(model, 20, seed=2, runner=Runner(1)), analysis])
    assert [source.name for source in sources.given] == ["psa", "cea"]
    assert [warning for warning in sources.warnings if "changed" in warning] == []


def test_a_report_leaves_its_results_as_they_were(model, tmp_path):
    people = run_micro(model, 50, runner=Runner(1))
    before = copy.deepcopy((people.run, list(people.tables)))
    report = write_report([people, run_cohort(model), run_cohort(model)], tmp_path / "report.html")
    assert report.sources == ["micro", "cohort", "cohort 2"]
    assert (people.run, list(people.tables)) == before
    assert "give your own with `willingness_to_pay`" in report.warnings[0]


def test_bad_arguments_are_named_and_nothing_is_written(model, tmp_path):
    with pytest.raises(InputError, match="plot_format='gif': choose from png, svg, pdf"):
        save_figures(run_cohort(model), tmp_path / "out", "gif")
    with pytest.raises(InputError, match="no results to report"):
        write_report([], tmp_path / "out/report.html")
    with pytest.raises(InputError, match=r"cohort: .*no strategy 'Nobody'"):
        write_report(run_cohort(model), tmp_path / "out/report.html", comparator="Nobody")
    assert not (tmp_path / "out").exists()
