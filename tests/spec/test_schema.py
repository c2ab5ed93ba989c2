import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from healthsim_cli.spec.schema import json_schema

SMALLEST = {"time": {"horizon": 1}, "states": ["A", 1, False], "start": "A", "transitions": {"A": {"A": 1}}}


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(json_schema()))
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_every_field_has_a_description(validator):
    for block in [validator.schema, *validator.schema["$defs"].values()]:
        assert all(field.get("description") for field in block["properties"].values()), block["title"]


def test_every_example_meets_the_schema(validator, root):
    models = [path for path in (root / "configs").glob("*.yaml") if "." not in path.stem]
    assert models
    for path in models:
        validator.validate(yaml.safe_load(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "text",
    [
        "discount: 0.03",
        "dead: A\ncosts:\ndescription:",
        "strategies: [A, B]",
        "strategies: {A: , B: {treated: true}}",
        "population: patients.csv",
        "population: {rows: [[age], [60]], group_by: age, attributes: {x: 1, y: {dist: bernoulli, p: 0.5}}}",
        "tables: {t: {file: t.xlsx, sheet: 2019, keys: [a], where: {year: 2019}, columns: {a: 1}, header: [1, 2]}}",
        "parameters: {a: 1, b: a * 2, c: true, d: {file: b.csv, covariance: v.csv}, e: {draws: d.csv}}",
        "transitions: {file: m.csv, header: 2}",
        "transitions: {file: {A: a.csv, B: {file: b.xlsx, sheet: B}}}",
        "trackers: {a: , b: 0, c: {update: c + 1}}",
        "scenarios: {low: {description: x, hr: 0.5, time.horizon: 3, tables: {t: other.csv}}}",
    ],
)
def test_the_schema_accepts_what_the_program_accepts(validator, load, text):
    load(text)
    validator.validate(SMALLEST | yaml.safe_load(text))


@pytest.mark.parametrize(
    "text", ["curency: GBP", "time: {horizon: 1, unit: hour}", "parameters: {p: {dist: betta}}", "variables: {x: [1]}"]
)
def test_the_schema_refuses_a_slip(validator, text):
    assert not validator.is_valid(SMALLEST | yaml.safe_load(text))
