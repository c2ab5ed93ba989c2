"""The JSON Schema of the model file, for editors."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from healthsim_cli.spec.model import ModelSpec

# The program reads every value as text, but an editor sees `1` as a number and `true` as a boolean.
_SCALAR = ["string", "number", "boolean"]


class AsTyped(GenerateJsonSchema):
    """Describes the file as it is typed, shorthands included, and not the objects it becomes."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> dict[str, Any]:
        described = super().model_schema(schema)
        block = schema["cls"]
        if block.shorthand:
            described["type"] = ["object", *_SCALAR]
        for key, entry in described["properties"].items():
            if entry.get("default") in (None, "", [], {}):
                entry.pop("default", None)
            if key in block.may_be_empty and "type" in entry:
                entry["type"] = [*(_SCALAR if entry["type"] == "string" else [entry["type"]]), "null"]
        return described


def widen(part: Any) -> None:
    """Lets every text in a schema also be a number or a boolean."""
    if isinstance(part, dict):
        if part.get("type") == "string" and not part.keys() & {"enum", "const"}:
            part["type"] = list(_SCALAR)
        part = list(part.values())
    if isinstance(part, list):
        for child in part:
            widen(child)


def _allow_trees(schema: dict[str, Any]) -> None:
    """Lets a strategy `choose`, and a tree stand without `time` and `states`."""
    settings = schema["properties"]["strategies"]["anyOf"][0]["additionalProperties"]["anyOf"][0]
    choices = {"type": "object", "additionalProperties": {"type": "string"}}
    description = "The branch taken at each decision of the tree: {decision: branch}."
    settings["properties"] = {"choose": {"anyOf": [choices, {"type": "string"}], "description": description}}
    schema["if"] = {"required": ["tree"], "not": {"required": ["states"]}}
    schema["else"] = {"required": schema.pop("required")}


def json_schema() -> dict[str, Any]:
    """The JSON Schema of the model file, which `healthsim schema` prints.

    Example:
        >>> "transitions" in healthsim.json_schema()["properties"]
        True
    """
    schema = ModelSpec.model_json_schema(schema_generator=AsTyped)
    scenario = schema["$defs"]["Scenario"]
    del scenario["properties"]["changes"]  # its entries are written beside the other keys
    scenario["additionalProperties"] = {"description": "A new value for this parameter, variable or setting."}
    # A file of strategies is written out before the model is checked, so `ModelSpec` never holds one.
    from_file = {"$ref": "#/$defs/FileSource", "type": "object"}
    schema["properties"]["strategies"]["anyOf"].append(from_file)
    _allow_trees(schema)
    widen(schema)
    return {"$schema": AsTyped.schema_dialect, **schema, "title": "healthsim model"}
