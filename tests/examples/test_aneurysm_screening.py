"""The aneurysm model on its source's tables, and the making of the example's synthetic ones.

The reference figures, as (mean, standard error), are those of benchmarks/models/aneurysm/by_hand.py: from a million
women with an aneurysm, and from 20 million women in all. The published ICER is £30,000 a QALY.
"""

import math
import subprocess
import sys

import pandas as pd
import pytest

import healthsim_cli as healthsim

NOT_INVITED = {
    "cost": (2817.218, 5.6),
    "effect": (8.67826, 0.0034),
    "life_years": (16.02104, 0.008),
    "aaa_deaths": (0.41093, 0.00049),
    "ruptures": (0.451401, 0.0005),
    "elective_repairs": (0.096235, 0.00029),
    "scans": (2.66943, 0.006),
}
ADDED = {
    "cost": (1619.807, 5.2),
    "effect": (0.2649977, 0.0014),
    "aaa_deaths": (-0.058908, 0.0003),
    "ruptures": (-0.089942, 0.00034),
    "elective_repairs": (0.106143, 0.00038),
    "scans": (6.32235, 0.0092),
}
ADDED_IN_ALL_WOMEN = {"cost": (33.8313, 0.1), "effect": (0.001121625, 2.2e-5), "aaa_deaths": (-0.00024715, 5.7e-6)}


def assert_figures(table, strategy, group, expected):
    rows = table[(table["strategy"] == strategy) & (table["group"] == group)].set_index("outcome")
    for outcome, (mean, error) in expected.items():
        allowed = 4 * math.hypot(error, rows.loc[outcome, "se"])
        assert rows.loc[outcome, "mean"] == pytest.approx(mean, abs=allowed), outcome


def test_the_rewritten_model_gives_the_reference_figures(root, outside_data):
    folder = outside_data.parent / "models" / "aneurysm"
    model = healthsim.load_model(
        root / "benchmarks/models/aneurysm/rewritten.yaml",
        tables={"population": folder / "diameters.csv", "other_death": folder / "other_death.csv"},
        scenario="Oversampled",
    )
    with healthsim.Runner(1) as runner:
        results = healthsim.run_des(model, 16_000, seed=1, runner=runner)
    assert_figures(results["summary"], "No screening", "aneurysm=1", NOT_INVITED)
    assert_figures(results["incremental"], "Screening", "aneurysm=1", ADDED)
    assert_figures(results["incremental"], "Screening", "all", ADDED_IN_ALL_WOMEN)
    assert results.warnings == []


def test_the_synthetic_tables_are_those_that_the_script_writes(root, tmp_path):
    folder = root / "sample_inputs/aneurysm_screening"
    subprocess.run([sys.executable, folder / "make_tables.py", tmp_path], check=True)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in folder.glob("*.csv")}
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(folder / path.name))
