"""What a workbook holds as it is written, what is refused, and which files are replaced."""

import json
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import healthsim_cli as healthsim
from healthsim_cli import limits
from healthsim_cli.cli.main import run
from healthsim_cli.export.cells.names import UniqueNames
from tests.export import models
from tests.export.spreadsheets import assert_results_are, cover_of, rows_of


def load(text, overrides=None):
    return healthsim.load_model(models.mapping(text), overrides)


@pytest.fixture(scope="module")
def markov(tmp_path_factory):
    return healthsim.export_model(load(models.MARKOV), tmp_path_factory.mktemp("export") / "markov.xlsx").file


def test_values_are_stored_with_the_formulas(markov):
    assert_results_are(markov, load(models.MARKOV))
    assert list(pd.read_excel(markov, "Results", engine="openpyxl").columns[:4]) == [
        "strategy",
        "group",
        "outcome",
        "value",
    ]
    assert cover_of(markov)["Results against healthsim's"] == "OK: they agree"


def test_a_model_can_read_an_exported_sheet(markov):
    table = {"file": str(markov), "sheet": "Results", "keys": ["strategy", "group", "outcome"]}
    reader = models.mapping(models.TREE) | {"tables": {"earlier": table}}
    model = healthsim.load_model(reader, {"prize": 'earlier.value("New", "all", "cost")'})
    cost = next(row[3] for row in rows_of(markov, "Results") if row[:3] == ("New", "all", "cost"))
    assert model.parameters.named["prize"].value == cost


def test_inputs_are_plain_numbers_and_all_that_follows_is_a_formula(markov):
    workbook = openpyxl.load_workbook(markov)
    parameters = {name: value for name, value, *_ in workbook["Parameters"].iter_rows(values_only=True)}
    assert (parameters["risk"], parameters["split.Ill"], parameters["discount.costs"]) == (0.2, 0.15, 0.03)
    assert (parameters["doubled"], parameters["price"]) == ("=2*risk", "=10*unit_price")
    calculated = [cell for row in workbook["Results"]["D2:E40"] for cell in row]
    calculated += [cell for row in workbook["New"].iter_rows(min_row=5, min_col=2) for cell in row]
    assert {cell.data_type for cell in calculated if cell.value is not None} == {"f"}


def test_a_tunnel_ends_where_its_formulas_stop_changing(tmp_path):
    spec = models.mapping(models.LONG_TUNNEL) | {"costs": {}, "time": {"horizon": 30}}
    spec["transitions"]["Ill"] = {"Dead": "ifelse(time_in_state < 2, 0.3, 0.1)", "Ill": "rest"}
    labels = rows_of(healthsim.export_model(healthsim.load_model(spec), tmp_path / "m.xlsx").file, "Base")[2]
    tunnel = [label for label in labels if label.startswith("Ill (")]
    assert tunnel == ["Ill (cycle 1 there)", "Ill (cycle 2 there)", "Ill (cycle 3+ there)"]


def test_a_formula_may_be_undefined_where_nobody_is(tmp_path):
    spec = models.mapping(models.LONG_TUNNEL) | {"start": "Well", "time": {"horizon": 4}}
    spec["costs"] = {"care": {"states": {"Ill": "100 / time"}}}
    model = healthsim.load_model(spec)
    assert_results_are(healthsim.export_model(model, tmp_path / "m.xlsx").file, model)


def test_names_stay_text_and_suit_excel(tmp_path):
    summary = healthsim.export_model(load(models.AWKWARD_NAMES), tmp_path / "m.xlsx")
    workbook = openpyxl.load_workbook(summary.file)
    assert [cell.data_type for cell in workbook["Results"]["A"] if cell.value == "=1+1"] == ["s"] * 4
    assert (workbook["Cover"]["A1"].value, workbook["Cover"]["A1"].data_type) == ("=1+1", "s")
    assert {"Results", "Results (2)", "a_b__c___ that goes on for far", "A_B__C___ that goes on for  (2)"} <= {
        *summary.sheets
    }
    assert {"_c1", "_C1_2", "_R1C1", "_TRUE", "cost_2020", "größe"} <= set(workbook.defined_names)


@given(st.lists(st.text(max_size=40), max_size=8))
def test_any_titles_become_different_names_that_excel_accepts(titles):
    sheets, cells = UniqueNames(), UniqueNames()
    tabs = [sheets.for_sheet(title) for title in titles * 2]
    names = [cells.for_cell(title) for title in titles * 2]
    assert len({tab.lower() for tab in tabs}) == len({name.lower() for name in names}) == 2 * len(titles)
    assert all(0 < len(tab) <= 31 and not set(tab) & set("[]:*?/\\") and "'" not in (tab[0], tab[-1]) for tab in tabs)
    assert all(name[0].isalpha() or name[0] == "_" for name in names)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"population.attributes.smoker": "{dist: normal, mean: 0, sd: 0.1}"}, "smoker.* needs individuals"),
        ({"population.group_by": "[smoker]"}, "group_by.* of something drawn"),
        ({"events.stop.overdue": "now"}, "overdue.* this cannot be exported"),
        ({"events.scan.every": "1 + on_drug"}, "scan.every.* does not change with"),
        (
            {"events.onset.after": "{curve: {dist: exponential, rate: 1, cure: 0.2}, hazard_ratio: 2}"},
            "onset.after.* on its own curve",
        ),
        ({"parameters.cured": "{dist: beta, ci: [0.1, p_smoker]}"}, "cured.* has no formula"),
    ],
)
def test_what_a_workbook_cannot_hold_is_refused(overrides, message, tmp_path):
    model = load(models.EVENTS, overrides)
    with pytest.raises(healthsim.InputError, match=message):
        healthsim.export_model(model, tmp_path / "m.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", [models.MARKOV, models.PARTITION])
def test_a_workbook_past_the_limit_is_refused(text, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPORTED_CELLS", 500)
    with pytest.raises(healthsim.InputError, match="past the limit"):
        healthsim.export_model(load(text), tmp_path / "m.xlsx")


@pytest.mark.parametrize(
    ("text", "draws", "message"), [(models.TREE, 5, "nothing to draw"), (models.MARKOV, 10**7, "can hold from 1 to")]
)
def test_draws_that_cannot_be_held_are_refused(text, draws, message, tmp_path):
    with pytest.raises(healthsim.InputError, match=message):
        healthsim.export_model(load(text), tmp_path / "m.xlsx", draws=draws)


def save_again(path):
    openpyxl.load_workbook(path).save(path)


def add_a_part(path):
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/comments1.xml", "")


@pytest.mark.parametrize("edit", [save_again, add_a_part, lambda path: path.write_text("notes")])
def test_only_an_unedited_export_is_replaced(edit, tmp_path):
    path = tmp_path / "m.xlsx"
    healthsim.export_model(load(models.TREE), path)
    model = load(models.TREE, {"prize": 1})
    assert_results_are(healthsim.export_model(model, path).file, model)
    edit(path)
    edited = path.read_bytes()
    with pytest.raises(healthsim.InputError, match="has been edited since"):
        healthsim.export_model(model, path)
    assert path.read_bytes() == edited


@pytest.mark.parametrize(("name", "message"), [("", "this is a folder"), ("m.xls", "must end in .xlsx")])
def test_the_file_must_be_a_workbook(name, message, tmp_path):
    with pytest.raises(healthsim.InputError, match=message):
        healthsim.export_model(load(models.TREE), tmp_path / name)


def test_the_command_applies_a_scenario_and_overrides(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    file = write("gas.yaml", models.TREE + "scenarios: {dry: {p_gas: 0.2}}")
    assert run(["export", str(file), "--scenario", "dry", "--set", "prize=99", "--wtp", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["file"] == "gas.xlsx"
    assert_results_are("gas.xlsx", healthsim.load_model(file, {"prize": 99}, scenario="dry"))
    assert (cover_of("gas.xlsx")["Scenario"], cover_of("gas.xlsx")["Changed"]) == ("dry", "prize = 99")
    assert rows_of("gas.xlsx", "Increments")[1][1] == 2


@pytest.mark.parametrize(
    "test", ["time > 0 and inverse < 0.4", "time == 0 or inverse < 0.4", "smokes and packs > 10", "time and twice < 1"]
)
def test_and_and_or_guard_what_is_undefined_in_another_cell(tmp_path, test):
    model = healthsim.load_model(
        {
            "time": {"horizon": 5},
            "states": ["Alive"],
            "start": "Alive",
            "population": {"rows": [{"smokes": 1, "packs": 20}, {"smokes": 0, "packs": "NA"}]},
            "variables": {"inverse": "1 / time", "twice": "2 * inverse"},
            "transitions": {"Alive": {"Alive": 1}},
            "costs": {"care": {"states": f"ifelse({test}, 100, 10)"}},
        }
    )
    assert_results_are(healthsim.export_model(model, tmp_path / "guarded.xlsx").file, model)
