"""The two budgets give their sources' printed figures, once each source's slip or rounding is put back."""

import numpy as np
import pytest
import yaml

import healthsim_cli as healthsim


@pytest.mark.parametrize(
    "scenario, printed",
    [(None, [12_923_366, 3_508_178, 23_456_610]), ("changing_prices", [11_516_132, 3_460_107, 25_075_617])],
)
def test_weekly_starters_with_adverse_events_grown_by_three_per_cent(root, scenario, printed):
    model = yaml.load((root / "configs/weekly_budget.yaml").read_text(encoding="utf-8"), yaml.BaseLoader)
    del model["costs"]["adverse_events"]
    for count, weeks in (("start", "cycle"), ("end", "(cycle - 1)")):
        half = {"Progression-free": f"p_ae * 1000 * 1.03^(7 * {weeks} / 365.25)"}
        model["costs"][f"adverse_events_{count}"] = {"states": half, "per": "week", "count": count}
    spending = healthsim.run_budget(healthsim.load_model(model, scenario=scenario))["budget"]
    totals = spending.query("outcome == 'cost' and value > 0").groupby(["world", "strategy"], sort=False)["value"].sum()
    assert totals.round().tolist() == printed


@pytest.mark.parametrize(
    "scenario, printed", [(None, 202_456_236), ("slow_uptake", 96_434_778), ("fast_uptake", 333_563_262)]
)
def test_market_shares_with_people_rounded(root, scenario, printed):
    entrants = "round(42e6 * 1.005^(year - 1) * 0.003 * 0.60 * 0.45 * 0.30)"
    model = healthsim.load_model(root / "configs/market_shares.yaml", {"budget.entrants": entrants}, scenario=scenario)
    people = healthsim.run_budget(model)["budget_people"]["starting"].to_numpy().reshape(5, 2, 3)
    without, with_drug_a = (np.round(people.round(6)) @ [950, 24_160, 31_254]).sum(axis=0)
    assert with_drug_a - without == printed
