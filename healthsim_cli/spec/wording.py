"""Pydantic's errors, said in terms of the model file."""

from __future__ import annotations

import re
from typing import Any

from pydantic_core import ErrorDetails

from healthsim_cli.errors import suggest
from healthsim_cli.spec.yaml_tree import TreePath

BlockError = tuple[TreePath, str]
"""Where an error is, below the block that found it, and what is wrong."""

UNION_TAG = "\0"
"""Starts the part of a Pydantic location that names a union's member. No key can hold this character."""

ALREADY_WORDED = "worded"
"""The type of a Pydantic error whose text is ours."""

_EXPECTED = {
    "string_type": "a single value",
    "list_type": "a list, such as [a, b]",
    "dict_type": "a mapping, such as {name: value}",
    "model_type": "a mapping, such as {key: value}",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def block_error(detail: ErrorDetails) -> BlockError:
    """The path in the file, and the message, for one of Pydantic's errors."""
    path = tuple(part for part in detail["loc"] if not str(part).startswith(UNION_TAG))
    return path, _message(detail)


def _message(detail: ErrorDetails) -> str:
    kind = detail["type"]
    given = detail["input"]
    context = detail.get("ctx", {})
    if kind == ALREADY_WORDED:
        return context["text"]
    if kind == "value_error":
        return str(context["error"])
    if given is None:
        return "has no value (quote null or ~ to use it as a name)"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])  # Pydantic gives them only as text
        return f"cannot be {_shown(given)}; {suggest(given if isinstance(given, str) else '', choices)}"
    if kind in ("too_short", "too_long") and not given:
        return "may not be empty"
    if kind == "too_short":
        return f"needs at least {context['min_length']} entries, and has {len(given)}"
    if kind == "too_long":
        return f"takes at most {context['max_length']:,} entries, and has {len(given):,}"
    if kind == "greater_than_equal":
        return f"must be {context['ge']} or more"
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, but found {_shown(given)}"
    return detail["msg"]


def _shown(given: Any) -> str:
    if isinstance(given, dict):
        return "a mapping"
    if isinstance(given, list):
        return "a list"
    return repr(str(given)[:60])
