"""Each addition that the oncology guide shows runs with the example, and gives what a direct calculation does."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import healthsim_cli as healthsim
from tests.engines.harness import Run, trapezoid

ROOT = Path(__file__).parents[2]
WEEK = 7 / 365.25


@pytest.fixture
def run_with(write, tmp_path):
    def run(heading):
        guide = (ROOT / "docs/oncology.md").read_text(encoding="utf-8")
        section = guide.split(f"\n## {heading}\n")[1].split("\n## ")[0]
        for table in re.findall(r"```csv\n(.*?)```", section, re.S):
            write("adverse_events.csv", table)
        model = yaml.load((ROOT / "configs/oncology.yaml").read_text(encoding="utf-8"), yaml.BaseLoader)
        (addition,) = re.findall(r"```yaml\n(.*?)```", section, re.S)
        for block, entries in yaml.load(addition, yaml.BaseLoader).items():
            model[block] = model.get(block, {}) | entries
        write("model.yaml", yaml.dump(model, sort_keys=False))
        run = Run(healthsim.run_cohort(healthsim.load_model(tmp_path / "model.yaml")))
        assert run.warnings == []
        return run

    return run


def discounted_years(values):
    return (values * 1.035 ** -(np.arange(2089) * WEEK)) @ trapezoid(2088) * WEEK


@pytest.mark.parametrize("heading", ["The curves", "Treatment and what follows it"])
def test_the_quoted_parts_are_those_of_the_example(run_with, heading):
    assert run_with(heading).mean("cost", "New") == pytest.approx(113_951.85, abs=0.005)


def test_whole_vials(run_with):
    weights = stats.lognorm.ppf((np.arange(200_000) + 0.5) / 200_000, 0.2, scale=75)
    vials = np.ceil(3 * weights / 100).mean()
    assert round(vials, 2) == 2.80
    assert run_with("Whole vials").mean("drug", "New") == pytest.approx(87_525.63 * vials / 3, rel=1e-5)


def test_adverse_events(run_with):
    run = run_with("Adverse events")
    run.assert_mean("adverse_events", 0.06 * 1900 + 0.09 * 1200 + 0.04 * 4300, "New")
    run.assert_mean("adverse_event_loss", -(0.18 * 1.26 + 0.04 * 0.35 + 0.01 * 5.6) / 365.25, "Standard")


def test_utilities_by_age(run_with):
    run = run_with("Utilities by age")
    norms = np.interp(62 + np.arange(2089) * WEEK, [60, 70, 80, 90, 105], [0.83, 0.79, 0.73, 0.65, 0.55])
    utility = 0.78 * run.share("Stable", "New") + 0.62 * run.share("Progressed", "New")
    run.assert_mean("effect", discounted_years(utility * norms / norms[0]), "New")


def test_utilities_by_time_to_death(run_with):
    run = run_with("Utilities by time to death")
    alive = 1 - run.share("Dead", "New")
    weeks = np.arange(2089)
    after_a_month, after_half_a_year = (np.interp(weeks + days / 7, weeks, alive) for days in (30, 180))
    utility = 0.45 * alive + 0.2 * after_a_month + 0.15 * after_half_a_year
    assert run.mean("effect", "New") == pytest.approx(discounted_years(utility), rel=1e-5)
