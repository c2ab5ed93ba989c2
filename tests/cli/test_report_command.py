import base64
import html
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from healthsim_cli import read_results
from healthsim_cli.cli.main import run
from healthsim_cli.output.figures.convergence import individuals_data
from healthsim_cli.output.figures.plane import plane_data
from healthsim_cli.output.report.sources import read_sources
from tests.output.synthetic_models import AWKWARD, chain


def do(*arguments, status=0):
    assert run(list(map(str, arguments))) == status


def words(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.replace("<wbr>", "").partition("<main>")[2])).split())


def figures(folder):
    return re.findall(r'<figure data-name="(\w+)"', (folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A base case, a PSA and a sensitivity analysis of one model with awkward names, and a report of them all."""
    folder = tmp_path_factory.mktemp("study")
    model = chain(folder / "model.yaml", states=4, strategies=5, long_names=True)
    do("cohort", model, "-o", folder / "base", "-q")
    do("psa", model, "--draws", 60, "--workers", 1, "-o", folder / "psa", "-q")
    do("cea", folder / "psa", "--wtp", 20_000, "--evppi", "hr", "-q")
    do("dsa", model, "--wtp", 20_000, "--scenarios", "--threshold", "hr", "--workers", 1, "-o", folder / "dsa", "-q")
    do("report", folder / "base", folder / "psa", folder / "dsa", "--xlsx", "-q")
    return folder


@pytest.fixture
def table(tmp_path):
    """Another tool's means, analysed."""
    (tmp_path / "other.csv").write_text("strategy,cost,effect\nOld,100,1\nNew,600,1.5\n")
    do("cea", tmp_path / "other.csv", "--wtp", 2000, "-o", tmp_path / "cea", "-q")
    return tmp_path / "cea"


def test_the_page_opens_with_the_verdict_of_the_psa_and_draws_on_every_folder(study):
    text, best = words(study / "base"), read_results(study / "psa")["icer"].nlargest(1, "nmb").iloc[0]
    order = [
        "At 20,000 EUR per QALY",
        f"{best['nmb']:,.0f}",
        "States and moves",
        "Conventions",
        "Parameters",
        "SHA-256",
    ]
    assert sorted(order, key=text.index) == order
    assert {"model", "trace", "accrual", "plane", "acceptability", "evpi", "threshold"} <= set(figures(study / "base"))
    assert read_results(study / "psa", ()).run["inputs"][str(study / "model.yaml")] in text
    assert "Read with care" not in text


def test_the_page_loads_nothing_and_keeps_names_as_text(study):
    page = (study / "base/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert [name for name in AWKWARD if name not in words(study / "base")] == []
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^#"][^"]*)"', page)} == {"data:"}


def test_the_workbook_has_numbers_at_full_precision_and_names_as_text(study):
    book = openpyxl.load_workbook(study / "base/report.xlsx")
    expected = read_results(study / "psa")["pairwise"]
    found = pd.read_excel(study / "base/report.xlsx", "Increments", header=3, nrows=len(expected), engine="openpyxl")
    assert list(found["Strategy"]) == AWKWARD
    np.testing.assert_allclose(found["Cost (EUR)"], expected["incremental_cost"], rtol=1e-14)
    np.testing.assert_allclose(found["QALYs, upper 95%"], expected["incremental_effect_upper"], rtol=1e-14)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert book["Verdict"]["A3"].value in words(study / "base")


def test_the_page_fits_a_real_browser_on_screen_and_on_paper(study, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not browser:
        pytest.skip("Chromium is not installed")
    # The page allows no script, so a frame around it takes the measurements: at a laptop's width, and at A4's.
    page = html.escape((study / "base/report.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{page}"></iframe>' for width in (1366, 720))
    measure = """onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(
        ({contentDocument: page}) => ({
            drawn: [...page.images].filter(image => image.naturalWidth > 0).length,
            overflowing: [page.documentElement, ...page.querySelectorAll(".scroll")]
                .filter(box => box.scrollWidth > box.clientWidth + 1).length,
            title: page.querySelector("h1").innerText})))"""
    harness = tmp_path / "harness.html"
    harness.write_text(f'<meta charset="utf-8"><body>{frames}<script>{measure}</script>', encoding="utf-8")
    command = [browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    command += ["--disable-background-networking", "--disable-component-update", f"--user-data-dir={tmp_path / 'user'}"]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    shown = subprocess.run([*command, "--dump-dom", harness.as_uri()], capture_output=True, timeout=120, check=True)
    found = json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown.stdout.decode(), re.S)[1]))
    assert found == [{"drawn": len(figures(study / "base")), "overflowing": 0, "title": "Synthetic <chain> & $co$"}] * 2


def test_another_willingness_to_pay_repeats_the_saved_analysis_and_leaves_its_files(study):
    view = read_sources([study / "psa"], 3000, AWKWARD[2]).lead.view
    assert set(view["pairwise"][["wtp", "comparator"]].itertuples(index=False)) == {(3000, AWKWARD[2])}
    assert list(view["evppi"].query("wtp == 3000")["parameters"]) == ["hr"]
    assert set(read_results(study / "psa")["pairwise"]["wtp"]) == {20_000}
    assert read_sources([study / "psa", study / "dsa"], 3000).warnings == [
        f"The sensitivity analysis in {study / 'dsa'} is at 20,000 EUR per QALY, "
        "and the rest of the report at 3,000 EUR per QALY."
    ]


def test_folders_of_different_models_are_refused_and_the_earlier_report_stays(study, table, tmp_path, capsys):
    before = (study / "base/report.html").read_bytes()
    do("cohort", chain(tmp_path / "model.yaml"), "-o", tmp_path / "other", "-q")
    do("report", study / "base", tmp_path / "other", table, status=2)
    message = capsys.readouterr().err
    assert message.count("another model") == 2
    assert "differ in their strategies, states" in message
    assert (study / "base/report.html").read_bytes() == before


def test_folders_run_with_other_settings_are_named_and_do_not_give_the_verdict(study, tmp_path):
    changed = ["--set", "hr=0.9", "--scenario", "Cheap <&>"]
    do("psa", study / "model.yaml", *changed, "--draws", 5, "--workers", 1, "-o", tmp_path / "psa", "-q")
    sources = read_sources([study / "base", tmp_path / "psa"], 20_000)
    assert sources.lead.name == str(study / "base")
    assert "was run with scenario Cheap <&>; hr=0.9, and" in sources.warnings[0]


def test_individuals_are_held_only_against_a_cohort_of_the_same_inputs(tmp_path):
    model = chain(tmp_path / "model.yaml")
    do("micro", model, "-n", 50, "--workers", 1, "-o", tmp_path / "micro", "-q")
    do("cohort", model, "-o", tmp_path / "same", "-q")
    do("cohort", chain(model, discount=0.2), "-o", tmp_path / "edited", "-q")
    sources = read_sources([tmp_path / name for name in ("micro", "edited", "same")], 1000)
    expected = read_results(tmp_path / "same")["incremental"].query("outcome == 'cost'")["mean"].iloc[0]
    assert individuals_data(sources.given[0].view)["cohort"].iloc[0] == pytest.approx(expected)
    assert "the model file changed between" in sources.warnings[0]


def test_another_tools_table_gets_a_report_whose_path_is_the_last_line(table, capsys):
    do("report", table, "--xlsx")
    assert capsys.readouterr().out.splitlines()[-1] == str(table / "report.html")
    assert "At 2,000 per unit, New is the cost-effective choice" in words(table)
    first = [(table / name).read_bytes() for name in ("report.html", "report.xlsx")]
    do("report", table, "--xlsx", "-q")
    assert first == [(table / name).read_bytes() for name in ("report.html", "report.xlsx")]
    do("report", table, "--wtp", 500, "--json")
    assert "Old is the cost-effective choice" in json.loads(capsys.readouterr().out)["verdict"]
    assert not (table / "report.xlsx").exists()  # it would contradict the page


def test_another_tools_draws_can_be_plotted_and_moved_to_another_price(tmp_path, capsys):
    (tmp_path / "draws.csv").write_text("draw,strategy,cost,effect\nx,A,0,1\nx,B,5,2\ny,A,0,1\ny,B,9,2\n")
    do("cea", tmp_path / "draws.csv", "--number-needed", "effect", "-o", tmp_path / "cea", "-q")
    assert plane_data(read_sources([tmp_path / "cea"]).lead.view)["cost"].tolist() == [5, 9]
    moved = read_sources([tmp_path / "cea"], 8, "B", [0, 6, 12]).lead.view
    assert plane_data(moved)["cost"].tolist() == [-5, -9]
    assert moved["evpi"]["evpi"].tolist() == [0, 0.5, 0]
    do("report", tmp_path / "cea", "--wtp", 8, "--wtp-grid", "0:12:6", "--seed", 1, "--workers", 2)
    assert "Dots are the 2 draws" in words(tmp_path / "cea")
    assert "B has the highest net benefit in 50.0% of 2 draws" in words(tmp_path / "cea")
    assert "repeated without numbers_needed" in capsys.readouterr().err


def test_an_analysis_apart_from_its_run_cannot_be_moved_to_another_price(study, tmp_path, capsys):
    do("cea", study / "psa", "-o", tmp_path / "cea", "-q")
    do("report", tmp_path / "cea", "--wtp", 7, status=2)
    assert "repeat `healthsim cea`" in capsys.readouterr().err


def test_what_is_not_a_result_folder_is_refused(table, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    for arguments, expected in [
        ([tmp_path / "other.csv"], "this is a file"),
        ([tmp_path / "missing"], "no such file or folder"),
        ([tmp_path / "empty"], "not a folder of results"),
        ([table, "--comparator", "Olde"], "did you mean 'Old'"),
    ]:
        do("report", *arguments, status=2)
        assert expected in capsys.readouterr().err
    assert not list((tmp_path / "empty").iterdir())


def test_one_strategy_without_costs_gets_a_report(tmp_path):
    do("cohort", chain(tmp_path / "model.yaml", strategies=1, costs=None), "-o", tmp_path / "base", "-q")
    do("report", tmp_path / "base", "--xlsx", "-q")
    assert "Usual care is the only strategy" in words(tmp_path / "base")
    assert figures(tmp_path / "base") == ["model", "accrual", "trace", "survival"]


def test_the_page_stays_small_with_100000_draws(tmp_path):
    do("psa", chain(tmp_path / "model.yaml"), "--draws", 100_000, "--workers", 1, "-o", tmp_path / "psa", "-q")
    do("report", tmp_path / "psa", "-q")
    page = (tmp_path / "psa/report.html").read_text(encoding="utf-8")
    assert "6,000 of the 100,000 draws" in page
    assert b"<image" in base64.b64decode(re.search(r'data-name="plane".*?base64,([^"]*)', page, re.S)[1])
    assert len(page) < 1_000_000


def test_a_psa_plots_its_plane_and_curves_without_a_separate_analysis(tmp_path):
    do(
        "psa",
        chain(tmp_path / "model.yaml"),
        "--draws",
        20,
        "--workers",
        1,
        "--plot-format",
        "svg",
        "-o",
        tmp_path / "a",
    )
    assert {"plots/plane.svg", "plots/acceptability.svg"} <= set(read_results(tmp_path / "a", ()).run["files"])


def test_a_run_that_does_not_plot_does_not_import_what_plots_need(tmp_path):
    code = (
        "import sys; from healthsim_cli.cli.main import run; run(['report', '--help']); "
        "run(['cohort', 'model.yaml', '-q']); print({'matplotlib', 'jinja2', 'openpyxl'} & set(sys.modules))"
    )
    chain(tmp_path / "model.yaml")
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"
