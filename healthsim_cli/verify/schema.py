"""The JSON Schema of the verify file, for editors."""

from __future__ import annotations

from typing import Any

from healthsim_cli.spec.schema import AsTyped, widen
from healthsim_cli.verify.spec import VerifySpec


def json_schema() -> dict[str, Any]:
    schema = VerifySpec.model_json_schema(schema_generator=AsTyped)
    widen(schema)
    return {"$schema": AsTyped.schema_dialect, **schema, "title": "healthsim verify file"}
