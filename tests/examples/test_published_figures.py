"""The examples give their sources' figures."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from healthsim_cli.cli.main import run

CONFIGS = Path(__file__).parents[2] / "configs"
NAMES = sorted(path.stem for path in CONFIGS.glob("*.yaml") if "." not in path.stem)
KNOWN_DISAGREEMENTS = {"partitioned_survival": 2, "stroke_policy": 1}

# One input of each example, in the model or in a table: the file, the text, and what takes its place.
CHANGES = {
    "aneurysm_screening": ("aneurysm_screening.yaml", "gap_medium: 3 months", "gap_medium: 6 months"),
    "atrial_fibrillation": ("atrial_fibrillation.yaml", "105.135", "105.136"),
    "catheter_dressing": ("catheter_dressing.yaml", "beta: 475", "beta: 476"),
    "cvd_screening": ("tables/rates.csv", "0.013734", "0.013743"),
    "cvd_screening_as_printed": ("cvd_screening_as_printed.yaml", "or_high: 1.60", "or_high: 1.61"),
    "diabetes": ("diabetes.yaml", "c_drug: 100", "c_drug: 200"),
    "gestational_diabetes": ("gestational_diabetes.yaml", "sensitivity: 0.90", "sensitivity: 0.91"),
    "hip_replacement": ("tables/mortality.csv", "0.05350", "0.05351"),
    "hip_replacement_continuous": ("hip_replacement_continuous.yaml", "rate: 2}", "rate: 1.8}"),
    "illness_death": ("illness_death.yaml", "median: 0.7,", "median: 0.71,"),
    "knee_replacement": ("knee_replacement.yaml", "timing: mid_cycle", "timing: row"),
    "market_shares": ("market_shares.yaml", "31254", "31255"),
    "oncology": ("oncology.yaml", "over: 2 years", "over: 25 months"),
    "partitioned_survival": ("partitioned_survival.yaml", "scale: 9.2921306267", "scale: 9.292"),
    "shale_gas": ("shale_gas.yaml", "specificity: 0.7", "specificity: 0.71"),
    "sick_sicker": ("sick_sicker.yaml", "mean: 0.105", "mean: 0.106"),
    "sick_sicker_memory": ("sick_sicker_memory.yaml", "value: 0.2,", "value: 0.21,"),
    "stroke_policy": ("tables/synthetic_coefficients_ischaemic.csv", "0.46535", "0.45635"),
    "treatment_sequences": ("tables/sequences.csv", "2240", "2241"),
    "trial_to_model": ("trial_to_model.yaml", "model: loglogistic", "model: lognormal"),
    "two_pathways": ("tables/values.csv", "NAT,ESC,20000", "NAT,ESC,20001"),
    "weekly_budget": ("weekly_budget.yaml", "/ 104", "/ 105"),
    "weekly_oncology": ("weekly_oncology.yaml", "timing: cycle_start", "timing: row"),
}


@pytest.mark.parametrize("name", NAMES)
def test_every_figure_of_the_example_holds(name, capsys):
    assert run(["verify", str(CONFIGS / f"{name}.yaml"), "--json", "--workers", "1"]) == 0
    counts = json.loads(capsys.readouterr().out)["counts"]
    assert counts["match"] > 0
    assert counts["disagreement"] == KNOWN_DISAGREEMENTS.get(name, 0)


@pytest.mark.parametrize("name", NAMES)
def test_changing_one_input_makes_verify_fail(name, tmp_path, capsys):
    assert run(["init", name, str(tmp_path)]) == 0
    file, before, after = CHANGES[name]
    text = (tmp_path / file).read_text(encoding="utf-8")
    assert text.count(before) == 1
    (tmp_path / file).write_text(text.replace(before, after), encoding="utf-8")
    path = tmp_path / f"{name}.verify.yaml"
    checks = yaml.load(path.read_text(encoding="utf-8"), yaml.BaseLoader)
    path.write_text(yaml.dump({"runs": checks["runs"][:1]}).replace("'<<'", "<<"))  # one run is enough, and quicker
    assert run(["verify", str(tmp_path), "--workers", "1"]) == 1
    assert "MISMATCH" in capsys.readouterr().out


def test_screening_gives_the_exact_totals_with_the_studys_counts(healthsim, outside_data, tmp_path):
    counts = outside_data / "cvd_screening_counts.csv"
    healthsim("cohort", CONFIGS / "cvd_screening.yaml", "--table", f"counts={counts}", "-o", "out")
    summary = pd.read_csv(tmp_path / "out/summary.csv").query("group == 'all'")
    totals = summary.pivot(index="strategy", columns="outcome", values="total")
    assert totals[["first_events", "cvd_deaths", "effect"]].round(3).to_numpy().tolist() == [
        [764.060, 266.412, 59_119.664],
        [574.999, 195.208, 59_531.724],
        [543.437, 163.960, 59_694.688],
        [633.197, 171.166, 59_621.782],
    ]
    # The study group's own re-run agrees to one part in ten thousand.
    assert list(totals["first_events"]) == pytest.approx([764.063, 575.007, 543.467, 633.173], rel=1e-4)
    assert list(totals["effect"]) == pytest.approx([59_119.781, 59_532.397, 59_695.285, 59_622.499], rel=1e-4)
    gains = totals["effect"].iloc[1:] - totals["effect"].iloc[0]
    assert ((gains > [103, 233, 199]) & (gains < [894, 1149, 1108])).all()  # the thesis's intervals


def test_the_stroke_tables_are_those_that_the_script_writes(root, tmp_path):
    folder = root / "sample_inputs/stroke_policy"
    subprocess.run([sys.executable, folder / "make_tables.py", tmp_path], check=True)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in folder.glob("*.csv")}
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(folder / path.name))


def test_the_stroke_tables_keep_the_printed_rows(root):
    def read(name, **options):
        return pd.read_csv(root / f"sample_inputs/stroke_policy/{name}.csv", **{"index_col": 0, **options})

    for printed, shipped in [
        ("survival", read("synthetic_survival").rename(columns=lambda name: name.removeprefix("ischaemic_to_"))),
        ("costs", read("synthetic_costs", index_col=[0, 1]).loc["Ischaemic"]),
        ("coefficients", read("synthetic_coefficients_ischaemic")),
    ]:
        rows = read(f"printed/{printed}_after_ischaemic")
        assert shipped.loc[rows.index, rows.columns].to_numpy().tolist() == rows.to_numpy().tolist()
