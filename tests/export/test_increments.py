"""The sheet of increments follows the rules of `cea`, both as it is stored and as a spreadsheet works it out."""

import itertools

import pytest

import healthsim_cli as healthsim
from tests.export.spreadsheets import needs_libreoffice, recalculate, rows_of

# Synthetic. Each amount is a sum of two, and 0.1 + 0.2 differs from 0.3 by rounding error.
AMOUNTS = [(0.3, 0), (0.1, 0.2), (0.1, 0.2 - 1e-9), (0.1, 0.2 + 1e-9), (0.1, 0.2 + 1e-14), (0.1, 0), (0.5, 0)]
MODEL = {
    "time": {"horizon": 10},
    "states": ["Alive", "Dead"],
    "dead": ["Dead"],
    "start": "Alive",
    "strategies": {
        f"S{number}": dict(zip(["c1", "c2", "u1", "u2"], cost + utility, strict=True))
        for number, (cost, utility) in enumerate(itertools.product(AMOUNTS, repeat=2))
    },
    "transitions": {"Alive": {"Dead": 0.1, "Alive": "rest"}},
    "costs": {"care": {"states": "c1 + c2"}},
    "effects": {"qaly": {"states": "u1 + u2"}},
}
WORDS = {"equivalent": "no difference", "dominates": "dominant", "dominated": "dominated"}


@pytest.mark.parametrize("is_recalculated", [False, pytest.param(True, marks=needs_libreoffice)])
def test_rounding_error_makes_no_icer(tmp_path, is_recalculated):
    model = healthsim.load_model(MODEL)
    file = healthsim.export_model(model, tmp_path / "ties.xlsx").file
    if is_recalculated:
        file = recalculate([file], tmp_path)["ties"]
    shown = {row[0]: row[4:7] for row in rows_of(file, "Increments")}
    pairs = healthsim.run_cea(healthsim.run_cohort(model))["pairwise"]
    assert len(pairs) == len(AMOUNTS) ** 2 - 1
    for pair in pairs.itertuples():
        cost, effect, icer = shown[pair.strategy]
        assert (cost, effect) == pytest.approx((pair.incremental_cost, pair.incremental_effect), rel=1e-5, abs=0)
        assert icer == WORDS.get(pair.verdict, pytest.approx(pair.icer, rel=1e-5))
