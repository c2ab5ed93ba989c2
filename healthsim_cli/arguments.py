"""Checks of the numbers that several public functions take as arguments."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real

from healthsim_cli.errors import listing
from healthsim_cli.options import option_place


def checked_count(argument: str, value: float, least: int, most: int) -> int:
    """A number of things, such as `draws`, as an integer. It may be given as `1e4`, or as one of NumPy's numbers."""
    place = option_place(argument)
    if not isinstance(value, Real) or value % 1 != 0:
        raise place.error(f"the number of {argument} must be a whole number, not {value!r}")
    if not least <= value <= most:
        raise place.error(f"the number of {argument} must be from {least} to {most:,}")
    return int(value)


def check_amounts(argument: str, values: Iterable[float]) -> None:
    """Raises an `InputError` unless each value can be a willingness to pay."""
    wrong = [f"{value:g}" for value in values if not 0 <= value < math.inf]
    if wrong:
        raise option_place(argument).error(f"a willingness to pay is an amount of 0 or more, not {listing(wrong, 3)}")
