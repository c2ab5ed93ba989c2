import openpyxl
import pandas as pd

from healthsim_cli import load_model, run_cohort, save_figures, write_report
from healthsim_cli.output import gallery, printing
from healthsim_cli.output.columns import amounts, words
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.output.report import contents
from healthsim_cli.output.sections import SECTIONS
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView
from tests.output.synthetic_models import chain


def test_a_new_section_appears_in_every_medium_where_it_applies(tmp_path, monkeypatch, capsys):
    def spending(view):
        yield Table.of("Spending", {"Year": words(["first"]), "Total": amounts(view["spend"]["total"])}, sheet="Spend")

    section = Section("Yearly spending", has_any("spend"), [Part(spending), Figure("plane.frontier")])
    for module in (printing, gallery, contents):
        monkeypatch.setattr(module, "SECTIONS", [section])
    results = run_cohort(load_model(chain(tmp_path / "model.yaml")))
    printing.print_results(Terminal(), results)
    assert "Spending" not in capsys.readouterr().out
    assert save_figures(results, tmp_path, "svg") == []

    results.tables["spend"] = pd.DataFrame({"total": [1234.5678]})
    printing.print_results(Terminal(), results)
    assert "first  1,235" in capsys.readouterr().out
    assert save_figures(results, tmp_path, "svg") == [tmp_path / "frontier.svg"]
    write_report(results, tmp_path / "report.html", workbook=tmp_path / "report.xlsx")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [text for text in ('id="yearly-spending"', ">1,235<", 'data-name="frontier"') if text not in page] == []
    assert openpyxl.load_workbook(tmp_path / "report.xlsx")["Spend"]["B5"].value == 1234.5678


def test_every_figure_that_a_section_names_exists_and_draws_nothing_from_nothing():
    figures = [figure for section in SECTIONS for figure in section.figures]
    assert figures
    assert [chart for figure in figures for chart in figure.make(ResultsView({}, {}))] == []
