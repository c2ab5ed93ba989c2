"""Each script under independent/ gives the unpublished figures of the verify file that it is named after."""

import csv
import math
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest
import yaml

SCRIPTS = Path(__file__).parent / "independent"
CONFIGS = Path(__file__).parents[2] / "configs"
KEYS = ("strategy", "group", "sex", "age", "year", "outcome")

# Where a script's figures stand in its verify file: the run, the entry of `expect`, and what picks the script's rows.
FIGURES = {
    "aneurysm_screening": [(0, 0, {}), (0, 1, {"strategy": "Difference"}), (0, 2, {"strategy": "Difference"})],
    "atrial_fibrillation": [(0, 0, {})],
    "catheter_dressing": [(0, 1, {"risk": "base"}), (1, 1, {"risk": "low"}), (4, 0, {"risk": "psa"})],
    "cvd_screening": [(0, 0, {})],
    "diabetes": [(0, 0, {}), (0, 1, {"strategy": "Difference"})],
    "gestational_diabetes": [(0, 2, {"specificity": "0.85"}), (1, 0, {"specificity": "1"})],
    "hip_replacement": [(0, 0, {"compounding": "annual"}), (1, 0, {"compounding": "continuous"})],
    "hip_replacement_continuous": [(0, 0, {})],
    "illness_death": [(0, 0, {}), (0, 1, {"strategy": "Difference"})],
    "market_shares": [(0, 0, {"uptake": "base"}), (1, 0, {"uptake": "slow"}), (2, 0, {"uptake": "fast"})],
    "oncology": [(0, 0, {})],
    "partitioned_survival": [(0, 0, {"curves": "capped"}), (0, 1, {"curves": "uncapped"})],
    "shale_gas": [(0, 0, {})],
    "sick_sicker": [(1, 0, {}), (1, 1, {}), (2, 0, {}), (2, 1, {})],
    "sick_sicker_memory": [(0, 0, {}), (0, 1, {})],
    "stroke_policy": [(3, 0, {})],
    "treatment_sequences": [(0, 0, {})],
    "trial_to_model": [(0, 0, {})],
    "weekly_budget": [(0, 0, {"prices": "fixed"}), (0, 1, {"prices": "fixed"}), (1, 0, {"prices": "changing"})],
}
ARGUMENTS = {"aneurysm_screening": ["8000"], "diabetes": ["5000"], "stroke_policy": ["10000"]}


def printed_rows(name, folder):
    """The rows of the CSV tables that a script prints, with an empty line between tables."""
    command = [sys.executable, SCRIPTS / f"{name}.py", *ARGUMENTS.get(name, [])]
    text = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return [row for table in text.split("\n\n") for row in csv.DictReader(table.splitlines())]


def expected_figures(expectation):
    """Each figure as (keys of its row, column, text). A lone value is an ICER."""
    if "value" in expectation:
        yield {}, "icer", expectation["value"]
        return
    headings, *rows = expectation["rows"]
    for row in rows:
        cells = expectation.get("match", {}) | dict(zip(headings, row, strict=True))
        keys = {key: cells.pop(key) for key in KEYS if key in cells}
        for column, text in cells.items():
            yield keys, column, text


def value_and_error(text):
    value, _, error = text.removesuffix(")").partition(" (")
    return float(value), float(error)


@pytest.mark.parametrize("name", FIGURES)
def test_the_script_gives_the_figures_of_its_verify_file(name, tmp_path):
    runs = yaml.load((CONFIGS / f"{name}.verify.yaml").read_text(encoding="utf-8"), yaml.BaseLoader)["runs"]
    rows = printed_rows(name, tmp_path)
    for run, entry, selection in FIGURES[name]:
        for keys, column, expected in expected_figures(runs[run]["expect"][entry]):
            (found,) = (row[column] for row in rows if column in row and (keys | selection).items() <= row.items())
            if "(" in expected:
                values, errors = zip(value_and_error(found), value_and_error(expected), strict=True)
                assert values[0] == pytest.approx(values[1], abs=4 * math.hypot(*errors)), (keys, column)
            else:
                assert Decimal(found).quantize(Decimal(expected)) == Decimal(expected), (keys, column)


def test_every_verify_file_with_a_calculation_of_its_own_names_a_script_that_is_tested():
    claim = re.compile(r"source:.*(independent|separate|numerical integration)", re.IGNORECASE)
    texts = {path.name.partition(".")[0]: path.read_text(encoding="utf-8") for path in CONFIGS.glob("*.verify.yaml")}
    claiming = {name for name, text in texts.items() if claim.search(text)}
    assert claiming == set(FIGURES) == {path.stem for path in SCRIPTS.glob("*.py")}
    for name in claiming:
        assert f"tests/examples/independent/{name}.py" in texts[name]


@pytest.mark.parametrize("name", FIGURES)
def test_the_script_imports_only_numpy_scipy_and_the_standard_library(name):
    imported = re.findall(r"^\s*(?:from|import) (\w+)", (SCRIPTS / f"{name}.py").read_text(encoding="utf-8"), re.M)
    assert set(imported) - sys.stdlib_module_names <= {"numpy", "scipy"}
