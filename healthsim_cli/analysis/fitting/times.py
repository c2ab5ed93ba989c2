"""The horizon and the landmarks of a fit: as they are given, or by default."""

from __future__ import annotations

import math
from collections.abc import Sequence

from healthsim_cli.errors import listing
from healthsim_cli.formulas.durations import YEARS_IN, convert, split_unit, unit_named
from healthsim_cli.options import option, option_place
from healthsim_cli.tables.numbers import parse_number

_HORIZON_YEARS = 20
_LANDMARK_YEARS = (1, 2, 5, 10, 20)
_LANDMARK_SHARES = (0.05, 0.1, 0.25, 0.5, 1.0)  # of the horizon


def read_unit(unit: str | None) -> str:
    """The unit in the singular; empty if none is given."""
    if unit is None:
        return ""
    named = unit_named(unit)
    if named is None:
        raise option_place("unit", unit).error(f"choose from {listing(YEARS_IN)}")
    return named


def choose_horizon(horizon: float | str | None, unit: str, follow_up: float) -> float:
    """By default 20 years, or a round number of at least twice the follow-up if that is longer or there is no unit."""
    if horizon is not None:
        return _read_time(str(horizon), unit, "horizon")
    power = 10 ** math.floor(math.log10(2 * follow_up))
    twice = next(float(step * power) for step in (1, 2, 4, 10) if step * power >= 2 * follow_up)
    usual = convert(_HORIZON_YEARS, "year", unit) if unit else 0
    return usual if usual >= 2 * follow_up else twice


def choose_landmarks(landmarks: Sequence[float | str] | str | None, unit: str, horizon: float) -> list[float]:
    """By default 1, 2, 5, 10 and 20 years, as far as the horizon; or else shares of the horizon."""
    if landmarks is not None and len(landmarks):
        texts = [landmarks] if isinstance(landmarks, str) else map(str, landmarks)
        return sorted({_read_time(part, unit, "landmarks") for text in texts for part in text.split(",")})
    usual = [convert(years, "year", unit) for years in _LANDMARK_YEARS] if unit else []
    return [time for time in usual if time <= horizon] or [share * horizon for share in _LANDMARK_SHARES]


def _read_time(text: str, unit: str, argument: str) -> float:
    """A number in the unit of the patients' times, or one with a unit of its own."""
    written, own_unit = split_unit(text.strip())
    number = parse_number(written)
    place = option_place(argument)
    if number is None or not 0 < number < math.inf:
        raise place.error(f"{text.strip()!r} is not a time above 0", "give a number, or a length such as 10 years")
    if own_unit is None:
        return number
    if not unit:
        raise place.error(f"to convert {text.strip()}, give the unit of the patients' times with {option('unit')}")
    return convert(number, own_unit, unit)
