import copy
import json
from contextlib import suppress
from functools import reduce
from operator import getitem

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from healthsim_cli.errors import InputError
from healthsim_cli.spec.load import load_spec

MODEL = """
    discount: 0.03
    strategies:
      Old: &old {price: 1}
      Dose 0.5: *old
    tables:
      life: {file: life.xlsx, sheet: 2019, where: {year: 2019}, keys: {age: step}}
      inline: {rows: [{age: 0, p: 1}], keys: {age: step}}
    parameters:
      hr: {dist: lognormal, mean: 0.7, sd: 0.1, range: [0.5, 0.9]}
      coef: {file: b.csv, covariance: v.csv}
      posterior: {draws: d.csv}
    survival:
      pfs: {dist: weibull, shape: 1, scale: 2, cure: 0.1}
      os: {dist: table, table: life}
    costs: {drug: {states: price}}
    scenarios:
      short:
        description: Five years
        time: {cycle_length: 1/12}
        time.horizon: 5
        hr: 0.9
        survival.pfs: {dist: exponential, rate: 1}
        tables: {life: other.csv}
      wide:
        hr: {dist: uniform, min: 0, max: 1}
      faulty:
        time.unit: hour
"""


def test_names_that_are_not_settings_are_handed_on_scenario_first(load):
    document = load(MODEL, scenario="short", overrides={"coef.age": "0", "parameters.hr": "hr * 2"})
    assert [(change.name, change.formula, str(change.place)) for change in document.changes] == [
        ("hr", "0.9", "model.yaml:21: scenarios.short.hr"),
        ("coef.age", "0", "overrides['coef.age']"),
        ("hr", "hr * 2", "overrides['parameters.hr']"),
    ]


def test_a_scenario_changes_settings_curves_and_files_and_set_comes_after(load):
    document = load(MODEL, scenario="short", overrides={"time.horizon": "7"})
    spec = document.spec
    assert (spec.time.horizon, spec.time.cycle_length, document.retimed) == ("7", "1/12", True)
    assert (spec.survival["pfs"].dist, spec.survival["pfs"].cure) == ("exponential", None)
    assert spec.tables["life"].file == "other.csv"
    assert str(document.place("time", "horizon")) == "overrides['time.horizon']"
    assert str(document.place("survival", "pfs", "rate")) == "model.yaml:22: scenarios.short.survival.pfs.rate"
    assert load(MODEL, scenario="wide").spec.parameters["hr"].dist == "uniform"


def test_a_block_in_a_scenario_keeps_the_keys_that_it_does_not_name(load):
    text = "time: {horizon: 9, unit: month}\nscenarios: {s: {time: {horizon: 3}, parameters: {p: 2}}}"
    document = load(text + "\nparameters: {p: 1, q: 1}", scenario="s")
    assert (document.spec.time.horizon, document.spec.time.unit) == ("3", "month")
    assert [(change.name, change.formula) for change in document.changes] == [("p", "2")]


@pytest.mark.parametrize(
    ("name", "value", "read", "expected"),
    [
        ("discount.costs", "0", lambda spec: (spec.discount.costs, spec.discount.effects), ("0", "0.03")),
        ("discount", "5%", lambda spec: (spec.discount.costs, spec.discount.effects), ("5%", "5%")),
        ("population.size", "100", lambda spec: spec.population.size, "100"),
        ("population.group_by", "[sex, age]", lambda spec: spec.population.group_by, ["sex", "age"]),
        ("start", "Sick", lambda spec: spec.start, {"Sick": "1"}),
        ("start.Sick", "0.2", lambda spec: spec.start, {"Well": "rest", "Sick": "0.2"}),
        ("strategies.Dose 0.5.price", "9", lambda spec: [s["price"] for s in spec.strategies.values()], ["1", "9"]),
        ("survival.pfs.shape", "min(a, b)", lambda spec: spec.survival["pfs"].shape, "min(a, b)"),
        ("survival.pfs.cure", "null", lambda spec: spec.survival["pfs"].cure, None),
        ("parameters.hr.se", "0.2", lambda spec: spec.parameters["hr"].arguments()["se"], "0.2"),
        ("parameters.hr.range.2", "1", lambda spec: spec.parameters["hr"].range, ["0.5", "1"]),
        ("transitions.Well.Sick", "0.3", lambda spec: spec.transitions["Well"]["Sick"], "0.3"),
    ],
)
def test_a_setting_is_changed_in_the_spec(load, name, value, read, expected):
    document = load(MODEL, overrides={name: value})
    assert read(document.spec) == expected
    assert (document.changes, document.retimed) == ([], False)


def test_setting_both_discount_rates_keeps_their_compounding(load):
    discount = load("discount: {costs: 0.03, compounding: monthly}", overrides={"discount": "0.05"}).spec.discount
    assert (discount.costs, discount.effects, discount.compounding) == ("0.05", "0.05", "monthly")


@pytest.mark.parametrize(
    ("name", "value", "retimed"),
    [("cycle_length", "1 / 2", False), ("unit", "year", False), ("cycle_length", "1", True), ("unit", "day", True)],
)
def test_only_a_real_change_of_timing_counts(load, name, value, retimed):
    assert load("time: {horizon: 1, cycle_length: 0.5}", overrides={f"time.{name}": value}).retimed is retimed


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("time.horizen", "5", "unknown key; did you mean 'horizon'?"),
        ("time.unit", "hour", "cannot be 'hour'"),
        ("strategies.Odl.price", "5", "strategies has no 'Odl'; did you mean 'Old'?"),
        ("parameters.hrr", "5", "parameters has no 'hrr'; did you mean 'hr'?"),
        ("costs.drug.states.Sick", "5", "costs.drug.states is a single value"),
        ("parameters.hr.range.3", "5", "parameters.hr.range is a list"),
        ("survival.pfs.cur", "null", "null removes a key"),
        ("hr", "", "there is no value"),
        ("hr", "[1, 2]", "give a number or a formula"),
        ("start", "{Well: 0,5}", "Well: inside {…} a comma ends a value"),
        ("time.", "1", "a part of the name is missing"),
    ],
)
def test_a_bad_override_is_placed_on_the_command_line(problems, name, value, words):
    [problem] = problems(MODEL, overrides={name: value})
    assert problem.startswith(f"overrides[{name!r}]: {words}")


def test_a_bad_scenario_is_placed_in_the_file(problems):
    assert problems(MODEL, scenario="faulty")[0].startswith("model.yaml:27: scenarios.faulty.time.unit: cannot be")
    assert "did you mean 'short'?" in problems(MODEL, scenario="shrot")[0]


def test_a_parameter_may_share_its_name_with_a_block(load, problems):
    text = "parameters: {discount: 0.2, population: 9, costs: {mean: {drug: 1}}}\ncosts: {drug: {start: 1}}"
    overrides = {"population": "8", "costs.drug": "2", "parameters.discount": "0.3", "discount.costs": "0.01"}
    document = load(text, overrides=overrides | {"costs.drug.start": "4"})
    assert [change.name for change in document.changes] == ["population", "costs.drug", "discount"]
    assert (document.spec.discount.costs, document.spec.costs["drug"].start) == ("0.01", "4")
    assert "write parameters.discount, or discount.costs" in problems(text, overrides={"discount": "0.1"})[0]


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("life", ("tables", "life", "file")),
        ("inline", ("tables", "inline", "file")),
        ("population", ("population", "file")),
        ("coef", ("parameters", "coef", "file")),
        ("coef.covariance", ("parameters", "coef", "covariance", "file")),
        ("posterior", ("parameters", "posterior", "draws")),
        ("os", ("survival", "os", "file")),
        ("transitions", ("transitions", "file")),
    ],
)
def test_a_file_is_swapped_for_one_in_the_working_directory(load, tmp_path, name, path):
    document = load(MODEL, tables={name: "new.csv"})
    assert reduce(getitem, path, document.spec.model_dump(by_alias=True, warnings=False)) == str(tmp_path / "new.csv")
    assert str(document.place(*path)) == f"tables[{name!r}]"


def test_a_swapped_file_keeps_the_options_that_it_can_use(load):
    table = load(MODEL, tables={"life": "new.csv"}).spec.tables["life"]
    assert (table.where, table.sheet) == ({"year": ["2019"]}, None)
    assert load(MODEL, tables={"life": "new.xlsx"}).spec.tables["life"].sheet == "2019"


def test_one_strategys_matrix_is_swapped_alone(load, problems, tmp_path):
    text = "strategies: [A, B]\ntransitions: {file: m.xlsx, sheet: p}"
    matrix = load(text, tables={"transitions.B": "b.csv"}).spec.transitions
    sources = [(matrix.source_for(name).file, matrix.source_for(name).sheet) for name in "AB"]
    assert sources == [("m.xlsx", "p"), (str(tmp_path / "b.csv"), None)]
    [problem] = problems("strategies: [A, B]\ntransitions: {file: {A: a, B: b}}", tables={"transitions": "c"})
    assert "name one, as in transitions.A" in problem


def test_an_unknown_table_gets_a_suggestion(problems):
    [problem] = problems(MODEL, tables={"lief": "x.csv"})
    assert problem.startswith("tables['lief']: ")
    assert problem.endswith("did you mean 'life'?")


def paths(part, path=()):
    children = part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ()
    return [found for key, child in children for found in [(*path, key), *paths(child, (*path, key))]]


WHOLE = yaml.load(MODEL, yaml.BaseLoader) | {
    "time": {"horizon": "1"},
    "states": ["A", "file"],
    "start": "A",
    "transitions": {"file": "m.csv", "sheet": "s"},
}
KEYS = st.sampled_from(["file", "dist", "rows", "mean", "tables", "Old", "draws", "columns"])
JUNK = st.recursive(
    st.sampled_from([None, "", "1", "table", "file"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(paths(WHOLE)), JUNK, st.sampled_from(paths(WHOLE)), st.sampled_from(["life", "transitions.Old"]))
def test_any_damage_to_a_model_gives_a_spec_or_a_clean_error(tmp_path, damaged, junk, overridden, table):
    part = model = copy.deepcopy(WHOLE)
    for key in damaged[:-1]:
        part = part[key]
    part[damaged[-1]] = junk
    (tmp_path / "m.yaml").write_text(json.dumps(model))
    for overrides in ({}, {".".join(map(str, overridden)): json.dumps(junk)}):
        with suppress(InputError):
            document = load_spec(tmp_path / "m.yaml", overrides, {table: "x.csv"}, "short")
            assert document.place(*damaged).file
