"""The JSON Schema of the verify file, for editors."""

from __future__ import annotations

from typing import Any

from healthsim_cli.spec.schema import AsTyped, widen
from healthsim_cli.verify.spec import VerifySpec


def verify_file_schema() -> dict[str, Any]:
    """The JSON Schema of a verify file, which `healthsim schema --verify` prints.

    Example:
        >>> "runs" in healthsim.verify_file_schema()["properties"]
        True
    """
    schema = VerifySpec.model_json_schema(schema_generator=AsTyped)
    widen(schema)
    return {"$schema": AsTyped.schema_dialect, **schema, "title": "healthsim verify file"}
