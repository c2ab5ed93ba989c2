"""A key cannot join the model file without joining the generator, or being left out here for a reason."""

import json

import pytest
from jsonschema import Draft202012Validator

from tests.random_models.generator.cases import generate

READING_OPTIONS = ["sheet", "where", "columns", "encoding", "delimiter", "decimal", "header", "last_row"]

# `Part.key`, or `Part.key=value` for one of a key's choices. `Part` is a name in the schema's `$defs`, or `Model`.
# Without `Part.`, the key is left out wherever it stands. `Part` alone leaves out all its keys.
LEFT_OUT = {
    "text that changes no number": ["description", "source", "Model.name", "Model.currency", "Model.effect_unit"],
    "a label for the report": ["Model.perspective", "Model.price_year"],
    "says how a file is read, which tests/tables tries": READING_OPTIONS,
    "reads from a file what the generator writes in the model": [
        "Coefficients.file",
        "Coefficients.column",
        "FileSource.file",
        "Matrix.file",
        "Model.parameter_table",
        "Population.file",
        "Scenario.tables",
        "Table.file",
        "TableCurve.file",
    ],
    "needs a file; the engines read its entries as they do coefficients": ["Draws.draws", "DrawsFile.file"],
    "needs a file; each row becomes an ordinary parameter, as tests/binding shows": ["RowParameters"],
    "apply alike to every kind of curve, and are generated on the standard ones": [
        f"{kind}Curve.{key}" for kind in ("Hazard", "Spline", "Table") for key in ("wane", "background")
    ],
    "needs a fit; it binds as an ordinary curve over coefficients, as tests/binding shows": ["FittedCurve"],
    "no engine reads it; tests/runs/budget compares it with sums by hand": ["Model.budget", "Budget"],
    "only a parameter can be a Dirichlet": ["DistributionSpec.counts", "DistributionSpec.dist=dirichlet"],
}


def keys_in_schema(schema):
    keys = set()
    for part, definition in {"Model": schema, **schema["$defs"]}.items():
        for key, rule in definition.get("properties", {}).items():
            keys.add(f"{part}.{key}")
            keys.update(f"{part}.{key}={choice}" for choice in choices_in(rule))
    return keys


def choices_in(rule):
    yield from rule.get("enum", [])
    for alternative in rule.get("anyOf", []):
        yield from choices_in(alternative)


def keys_used(value, rule, validator, part="Model"):
    """The keys in a piece of a model, found by following the schema's rule for it."""
    if not isinstance(value, dict | list) or not isinstance(rule, dict):
        return
    if "$ref" in rule:
        part = rule["$ref"].rpartition("/")[2]
        rule = validator.schema["$defs"][part]
    for alternative in rule.get("anyOf", []):
        if validator.evolve(schema=alternative).is_valid(value):
            yield from keys_used(value, alternative, validator, part)
            break
    if isinstance(value, list):
        for item in value:
            yield from keys_used(item, rule.get("items"), validator, part)
        return
    properties = rule.get("properties", {})
    for key, inner in value.items():
        if key in properties:
            yield f"{part}.{key}"
            if isinstance(inner, str):
                yield f"{part}.{key}={inner}"
        yield from keys_used(inner, properties.get(key, rule.get("additionalProperties")), validator, part)


def is_named_by(entry, key):
    without_choice = key.partition("=")[0]
    return entry in (key, without_choice, *without_choice.split(".", 1))


@pytest.fixture
def keys_not_generated(healthsim):
    schema = json.loads(healthsim("schema").stdout)
    validator = Draft202012Validator(schema)
    missing = keys_in_schema(schema)
    for seed in range(250):
        missing -= set(keys_used(generate(seed).spec, schema, validator))
    return missing


def test_the_keys_that_are_never_generated_are_just_those_left_out_for_a_reason(keys_not_generated):
    entries = [entry for group in LEFT_OUT.values() for entry in group]
    forgotten = [key for key in sorted(keys_not_generated) if not any(is_named_by(entry, key) for entry in entries)]
    assert not forgotten, "add these to the generator and the interpreter: see README.md in this folder"
    needless = [entry for entry in entries if not any(is_named_by(entry, key) for key in keys_not_generated)]
    assert not needless, "take these out of LEFT_OUT"
