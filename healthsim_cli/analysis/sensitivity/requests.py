"""Reads what a user asks to vary: names with optional ranges, and the share by which to move the rest."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from healthsim_cli.errors import Place, Problems
from healthsim_cli.formulas.durations import convert, split_unit
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option, option_place
from healthsim_cli.tables.numbers import parse_number

Bounds = tuple[float, float]
"""The low and the high end of a range."""

NamedInputs = str | Sequence[str] | Mapping[str, Bounds | None]
"""Names, each as `NAME` or `NAME=LOW:HIGH`; or a mapping of names to (low, high), with None for the default range."""


@frozen
class InputRequest:
    """An input that the user named in an `argument` of `run_dsa`, with its range if they gave one.

    An end that is written with a unit of time has been converted to the model's, and then `has_unit` is true.
    """

    argument: str
    name: str
    bounds: Bounds | None
    has_unit: bool = False

    @property
    def place(self) -> Place:
        return option_place(self.argument, self.name)


def read_requests(argument: str, named: NamedInputs, time_unit: str, problems: Problems) -> list[InputRequest]:
    """The requests in one argument, in the model's `time_unit`. Those that cannot be read are added to `problems`."""
    requests = []
    for text in _as_texts(named):
        with problems.collect():
            requests.append(_read_request(argument, text, time_unit))
    return requests


def read_share(vary: float | str | None) -> float | None:
    """The argument `vary` as a number."""
    if vary is None:
        return None
    share = parse_number(str(vary))
    if share is None or not 0 < share <= 1:
        message = "give a share of each value, above 0 and up to 100%, such as 20% or 0.2"
        raise option_place("vary", vary).error(message)
    return share


def _as_texts(named: NamedInputs) -> Sequence[str]:
    if isinstance(named, str):
        return [named]
    if isinstance(named, Mapping):
        return [name if bounds is None else f"{name}={':'.join(map(str, bounds))}" for name, bounds in named.items()]
    return named


def _read_request(argument: str, text: str, time_unit: str) -> InputRequest:
    if "=" not in text and text.strip():
        return InputRequest(argument, text.strip(), None)

    place = option_place(argument, text.strip() or None)
    name, _, range_text = text.rpartition("=")
    name = name.strip()
    low_text, _, high_text = range_text.strip().partition(":")
    low = read_number(low_text, time_unit)
    high = read_number(high_text, time_unit)
    if not name or low is None or high is None or ":" in high_text:
        raise place.error(f"give a name, or a name and two numbers, as in {name or 'NAME'}=0.5:1.5")
    low_unit, high_unit = split_unit(low_text)[1], split_unit(high_text)[1]
    if (low and not low_unit and high_unit) or (high and not high_unit and low_unit):
        raise place.error(f"give both ends a unit, as in {name}=10 years:40 years, or neither")
    if low > high:
        hint = f"write the lower end first: {name}={high_text}:{low_text}"
        raise place.error(f"the range runs from {low:g} down to {high:g}; {hint}")
    if low == high:
        raise place.error(f"both ends of the range are {low:g}; to fix a value, use {option('overrides')}")
    return InputRequest(argument, name, (low, high), has_unit=bool(low_unit or high_unit))


def read_number(text: str, time_unit: str) -> float | None:
    """A finite number written as `1e-3`, `3%`, `1/12` or `3 weeks`; None for anything else."""
    length_text, unit = split_unit(text)
    if unit is not None:
        length = parse_number(length_text)
        return None if length is None or not math.isfinite(length) else convert(length, unit, time_unit)
    numerator_text, slash, denominator_text = text.partition("/")
    numerator = parse_number(numerator_text)
    denominator = parse_number(denominator_text) if slash else 1.0
    if numerator is None or not denominator:
        return None
    value = numerator / denominator
    return value if math.isfinite(value) else None
