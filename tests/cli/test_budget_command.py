"""`healthsim budget`, and its results in the report and the workbook."""

import openpyxl

import healthsim_cli as healthsim
from healthsim_cli.cli.main import run


def test_a_budget_is_printed_saved_and_reported(root, tmp_path, capsys):
    model = str(root / "configs/market_shares.yaml")
    options = ["--scenario", "slow_uptake", "--set", "budget.years=3", "--draws", "5", "--workers", "1"]
    assert run(["budget", model, *options, "-o", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    for title in ("Budget impact (GBP)", "over the draws", "Spending by strategy", "People who start", "PMPM"):
        assert title in printed
    impact = healthsim.read_results(tmp_path)["budget_impact"].query("outcome == 'cost'")
    assert list(impact)[:6] == ["year", "outcome", "without", "with", "impact", "cumulative"]
    total = f"{impact['cumulative'].iloc[-1]:,.0f}"
    assert total in printed

    assert run(["report", str(tmp_path), "--xlsx", "-q"]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"Over 3 years, the change adds {total} GBP." in page
    sheets = openpyxl.load_workbook(tmp_path / "report.xlsx").sheetnames
    assert {"Budget impact", "Budget by strategy", "Budget shares"} <= set(sheets)
