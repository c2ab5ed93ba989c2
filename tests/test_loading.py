"""A model can be given as a mapping, and once loaded it needs none of its files."""

import os
import pickle
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import healthsim_cli as healthsim
from healthsim_cli.formulas.parser import parse
from healthsim_cli.loading import rebind
from healthsim_cli.store.inputs import changed_input_warnings

CONFIGS = Path(__file__).parent.parent / "configs"


def mapping(**blocks):
    """Two years, of which the second is lived by those who escape the table's risk."""
    return {
        "time": {"horizon": 2, "count": "start"},
        "states": ["Alive", "Dead"],
        "dead": ["Dead"],
        "start": "Alive",
        "strategies": {"Old": {}, "New": {"price": 100}},
        "tables": {
            "risk": {"file": "risk.csv", "keys": {"age": "exact"}, "where": {"year": 2020}, "columns": ["age", "p"]}
        },
        "parameters": {"price": 10, "age": 60},
        "transitions": {"Alive": {"Dead": "risk(age)", "Alive": "rest"}},
        "costs": {"drug": {"states": "price"}},
        "effects": {"qaly": {"states": 1}},
        **blocks,
    }


def write_risk(path, risk):
    path.write_text(f"year,age,p\n2020,60,{risk}\n2020,70,0.9\n2021,60,0.4\n2021,70,0.9\n")


def life_years(model):
    summary = healthsim.run_cohort(model)["summary"]
    return summary.query("outcome == 'life_years'")["mean"].iloc[0]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory, which holds the tables."""
    folder = tmp_path / "project"
    folder.mkdir()
    write_risk(folder / "risk.csv", 0.1)
    write_risk(folder / "high.csv", 0.3)
    monkeypatch.chdir(folder)
    return folder


def load_file(blocks, **arguments):
    Path("model.yaml").write_text(yaml.safe_dump(blocks, sort_keys=False))
    return healthsim.load_model("model.yaml", **arguments)


def delete(folder):
    os.chdir(folder.parent)
    shutil.rmtree(folder)


SCENARIOS = {
    "short": {"time.horizon": 1},
    "by_tables": {"tables": {"risk": "high.csv"}},
    "by_file": {"tables.risk.file": "high.csv"},
    "by_options": {"tables.risk.where.year": 2021},
}


def test_every_scenario_runs_after_the_files_are_deleted(folder):
    model = load_file(mapping(scenarios=SCENARIOS))
    delete(folder)
    table = healthsim.run_dsa(model, scenarios=True)["scenarios"].query("strategy == 'Old'")
    expected = {"base case": 1.9, "short": 1, "by_tables": 1.7, "by_file": 1.7, "by_options": 1.6}
    assert dict(zip(table["scenario"], table["effect"], strict=True)) == pytest.approx(expected)


def test_a_model_loaded_under_a_scenario_keeps_the_tables_of_the_others(folder):
    model = load_file(mapping(scenarios=SCENARIOS), scenario="by_tables")
    delete(folder)
    assert life_years(rebind(model, {"time.horizon": "2"}, "short")) == pytest.approx(1.9)


def test_a_scenarios_table_is_an_input_of_that_scenario_alone(folder):
    model = load_file(mapping(scenarios=SCENARIOS))
    assert list(model.files) == ["model.yaml", "risk.csv"]
    assert list(rebind(model, {}, "by_tables").files) == ["model.yaml", "high.csv"]


def test_a_scenarios_missing_table_is_reported_only_when_it_is_used(folder):
    model = load_file(mapping(scenarios={"lost": {"tables": {"risk": "lost.csv"}}}))
    with pytest.raises(healthsim.InputError, match=r"there is no file lost\.csv"):
        rebind(model, {}, "lost")


def test_a_relative_table_argument_holds_in_another_working_directory(folder):
    model = load_file(mapping(), tables={"risk": "high.csv"})
    delete(folder)
    again = rebind(model, {"time.horizon": "3"})
    assert life_years(again) == pytest.approx(1 + 0.7 + 0.49)
    assert again.table_files == {"risk": "high.csv"}


def test_a_strategys_setting_is_varied_after_the_files_are_deleted(folder):
    model = load_file(mapping())
    delete(folder)
    tornado = healthsim.run_dsa(model, parameters="strategies.New.price=0:200")["tornado"]
    assert list(tornado["base"]) == [100]


def test_a_calibration_that_shortens_the_horizon_runs_after_the_files_are_deleted(folder):
    blocks = mapping(
        time={"horizon": 10},
        parameters={"price": 10, "p": {"dist": "uniform", "min": 0, "max": 1}},
        transitions={"Alive": {"Dead": "p * risk(70)", "Alive": "rest"}},
    )
    model = load_file(blocks)
    delete(folder)
    Path("targets.csv").write_text("target,time,value,se\nAlive,3,0.166375,0.001\n")
    results = healthsim.run_calibration(model, "targets.csv", draws=200)
    assert results["posterior"]["p"].mean() == pytest.approx(0.5, abs=0.005)  # (1 - 0.9 p)^3 = 0.55^3


def test_later_edits_to_the_files_do_not_reach_a_loaded_model(folder):
    model = load_file(mapping())
    load_file(mapping(discount=0.5))
    write_risk(folder / "risk.csv", 0.5)
    assert life_years(rebind(model, {"price": "1"})) == pytest.approx(1.9)


def test_a_table_that_must_be_read_in_another_way_may_not_have_changed(folder):
    model = load_file(mapping())
    assert life_years(rebind(model, {"tables.risk.where.year": "2021"})) == pytest.approx(1.6)
    write_risk(folder / "risk.csv", 0.5)
    with pytest.raises(healthsim.InputError, match=r"risk\.csv: this file has changed since the model was loaded"):
        rebind(model, {"tables.risk.delimiter": ","})


def test_a_pickled_model_leaves_out_the_tables_that_it_does_not_run_on(folder):
    rows = "".join(f"2020,{age},{age / 1e5}\n" for age in range(5000))
    (folder / "long.csv").write_text("year,age,p\n" + rows)
    plain = pickle.dumps(load_file(mapping()))
    pickled = pickle.dumps(load_file(mapping(scenarios={"long": {"tables": {"risk": "long.csv"}}})))
    assert len(pickled) < len(plain) + 2000
    assert life_years(rebind(pickle.loads(pickled), {}, "long")) == pytest.approx(2 - 60 / 1e5)


def test_a_model_keeps_the_text_of_its_formulas_at_every_layer(folder):
    model = load_file(mapping(), overrides={"price": "price * 2"})
    assert parse(model.spec.transitions["Alive"]["Dead"]) == parse("risk(age)")
    assert [layer.text for layer in model.layers.changes["price"]] == ["price * 2"]
    assert model.layers.settings["New"]["price"].text == "100"


@pytest.mark.parametrize("name", ["hip_replacement", "sick_sicker"])
def test_an_example_gives_the_same_results_as_a_mapping(name):
    file = CONFIGS / f"{name}.yaml"
    from_mapping = healthsim.load_model(yaml.safe_load(file.read_text()), folder=CONFIGS)
    expected = healthsim.run_cohort(healthsim.load_model(file))["summary"]
    pd.testing.assert_frame_equal(healthsim.run_cohort(from_mapping)["summary"], expected, check_exact=True)


def test_a_mappings_paths_start_at_its_folder(folder):
    assert life_years(healthsim.load_model(mapping())) == pytest.approx(1.9)
    os.chdir(folder.parent)
    assert life_years(healthsim.load_model(mapping(), folder="project")) == pytest.approx(1.9)
    with pytest.raises(healthsim.InputError, match=r"<model>: tables\.risk: there is no file risk\.csv\n.*`folder`"):
        healthsim.load_model(mapping())


def test_the_folder_must_exist_and_is_only_for_a_mapping(folder):
    with pytest.raises(healthsim.InputError, match="`folder`: there is no folder nowhere"):
        healthsim.load_model(mapping(), folder="nowhere")
    with pytest.raises(healthsim.InputError, match="`folder`: this is only for a mapping"):
        load_file(mapping(), folder=".")


def test_a_mapping_takes_pythons_and_numpys_values_with_no_digit_lost(folder):
    parameters = {"price": np.float64(0.1) + 0.2, "age": np.int64(60), "tiny": 1e-300, "on": True, "f": Fraction(1, 3)}
    rows = pd.DataFrame({"age": [60, 70], "p": [0.25, 0.5]}).to_dict("records")
    blocks = mapping(parameters=parameters, states=("Alive", "Dead"), dead=np.array(["Dead"]))
    model = healthsim.load_model({**blocks, "tables": {"risk": {"rows": rows, "keys": {"age": "exact"}}}})
    values = [model.parameters.named[name].value for name in parameters]
    assert values == [0.1 + 0.2, 60, 1e-300, 1, 1 / 3]
    assert life_years(model) == pytest.approx(1.75)


def test_a_mapping_and_its_model_do_not_change_each_other(folder):
    blocks = mapping()
    model = healthsim.load_model(blocks, overrides={"time.horizon": 3})
    assert blocks == mapping()
    blocks["parameters"]["age"] = 70
    assert life_years(rebind(model, {})) == pytest.approx(1 + 0.9 + 0.81)


@pytest.mark.parametrize(
    ("blocks", "start"),
    [
        ({"costs": {"drug": {"states": "prize"}}}, "<model>: costs.drug.states: there is nothing called 'prize'"),
        ({"time": {"horizon": 2, "unit": "eon"}}, "<model>: time.unit: "),
        ({"dead": ["Gone"]}, "<model>: dead[1]: there is no state 'Gone'"),
        ({"dead": {"Dead"}}, "<model>: dead: a model cannot hold a value of type set"),
        (
            {"population": {"rows": pd.DataFrame()}},
            "<model>: population.rows: a model cannot hold a value of type Data",
        ),
        ({"variables": {("a", "b"): 1}}, "<model>: variables: a key must be a text or a number"),
        ({"strategies": {1: {}, "1": {}}}, "<model>: strategies.1: given twice"),
    ],
)
def test_an_error_in_a_mapping_names_the_path_of_its_key(folder, blocks, start):
    with pytest.raises(healthsim.InputError) as caught:
        healthsim.load_model(mapping(**blocks))
    assert caught.value.problems[0].startswith(start)


def test_a_mapping_that_holds_itself_is_refused():
    blocks = mapping()
    blocks["variables"] = blocks
    with pytest.raises(healthsim.InputError, match="within itself"):
        healthsim.load_model(blocks)


def test_the_record_of_a_mapping_has_its_hash_and_finds_its_tables(folder):
    os.chdir(folder.parent)
    run = healthsim.run_cohort(healthsim.load_model(mapping(), folder="project")).run
    assert (run["model"]["name"], run["model"]["file"]) == ("model", "<model>")
    assert list(run["inputs"]) == ["<model>", os.path.join("project", "risk.csv")]

    record = {**run, "working_directory": {"absolute": os.getcwd()}}
    assert changed_input_warnings(Path("results"), record) == []
    write_risk(folder / "risk.csv", 0.5)
    assert len(changed_input_warnings(Path("results"), record)) == 1


def test_the_hash_of_a_mapping_follows_its_values_and_their_order(folder):
    def sha256(**blocks):
        return healthsim.load_model(mapping(**blocks)).files["<model>"]

    assert sha256() == sha256()
    assert sha256() != sha256(parameters={"price": 11, "age": 60})
    assert sha256() != sha256(strategies={"New": {"price": 100}, "Old": {}})


def test_the_checkpoints_of_a_mapping_serve_that_mapping_alone(folder):
    def run(price):
        parameters = {"price": {"dist": "gamma", "mean": price, "sd": 1}, "age": 60}
        return healthsim.run_psa(healthsim.load_model(mapping(parameters=parameters)), 20, journal=checkpoints)

    checkpoints = folder / "checkpoints"
    checkpoints.mkdir()
    first = run(10)
    assert list(checkpoints.glob("*.npz"))
    pd.testing.assert_frame_equal(run(10)["draws"], first["draws"], check_exact=True)
    with pytest.raises(healthsim.InputError, match="this is not the run that was interrupted"):
        run(11)
