"""What a scenario and the overrides do to a parameter: give it a new formula, or edit a part of its definition."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field
from enum import Enum, IntEnum, auto
from typing import Any

from healthsim_cli.errors import Place
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.base import Formula

BASE_VALUE_KEYS = ("value", "mean", "median")  # the first of these that a parameter has states its base value
_NO_BEARING_ON_VALUE = ("range", "description", "source", "covariance")


class Step(IntEnum):
    """The order in which values are settled. The values that `dsa` tries count as overrides (SET)."""

    DECLARED = 0
    SCENARIO = 1
    SET = 2
    STRATEGY = 3


class Edited(Enum):
    """The part of a parameter's definition that an edit is to."""

    BASE_VALUE = auto()
    ARGUMENT = auto()  # from which the base value is worked out, such as `events`
    DETAIL = auto()  # the spread around a stated base value, or how a vector's file is read


@frozen
class Edit:
    """A change to a part of a parameter's definition, as by the override `parameters.price.mean=9`."""

    part: Edited
    entry: str | None  # of a vector; None for all of the parameter
    place: Place
    step: Step


@frozen
class Change:
    """A new formula for a parameter, a variable, or an entry of a vector such as `coef.age`."""

    name: str
    formula: Formula
    place: Place
    step: Step = Step.SET
    later_edits: list[Edit] = field(default_factory=list)  # of the same parameter


def edited_part(definition: Mapping[str, Any], keys: Sequence[str]) -> tuple[Edited, str | None] | None:
    """What the path `keys` leads to in a parameter's definition, and in which entry. None if it moves no value."""
    key = keys[0]
    if key in _NO_BEARING_ON_VALUE:
        return None
    entry = keys[1] if key in ("mean", "counts") and len(keys) > 1 else None
    stated_by = next((each for each in BASE_VALUE_KEYS if each in definition), None)
    if key == stated_by:
        return Edited.BASE_VALUE, entry
    if key == "value" or ("dist" in definition and stated_by is None):  # the first, where `value` has been removed
        return Edited.ARGUMENT, entry
    return Edited.DETAIL, entry
