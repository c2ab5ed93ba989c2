"""Arrays of booleans, which a `FlatScope` keeps in place of floats that are all 0 or 1.

Most of what a patient-level model remembers is whether something has happened. As booleans such values take an eighth
of the memory, their logic is many times quicker, and they need no check for NaN.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from healthsim_cli.formulas.graph import Operation, Values

# What arithmetic comes to, where both its arguments are 0 or 1.
_AS_LOGIC = {"*": np.bitwise_and, "min": np.bitwise_and, "max": np.bitwise_or}


def is_boolean(values: Values) -> bool:
    """Whether the values are an array of booleans. One number is always a float."""
    return isinstance(values, np.ndarray) and values.dtype.kind == "b"


def as_floats(values: Values) -> Values:
    """The values, with 0 and 1 in place of any booleans."""
    return values.astype(np.float64) if values.dtype.kind == "b" else values


def truth(values: Values) -> Values:
    """Whether each value is other than 0, as NaN is."""
    return values if values.dtype.kind == "b" else values != 0


def has_nan(values: Values) -> bool:
    """Whether any of the values is undefined."""
    if values.dtype.kind == "b":
        return False
    least = np.minimum.reduce(values, None) if values.ndim else values
    return bool(least != least)


def are_zeros_and_ones(arguments: Sequence[Values]) -> bool:
    """Whether each argument is an array of booleans, or else the one number 0 or 1."""
    return all(values.dtype.kind == "b" or (not values.ndim and values in (0, 1)) for values in arguments)


def as_logic(name: str, arguments: Sequence[Values]) -> np.ndarray | None:
    """The booleans to which an operation on some booleans comes, or None if it has to be done on floats."""
    if name in _AS_LOGIC and are_zeros_and_ones(arguments):
        return _AS_LOGIC[name](*map(truth, arguments))
    if name == "-" and not arguments[0].ndim and arguments[0] == 1:
        return ~arguments[1]
    return None


def boolean_operation(name: str, function: Callable[..., Values], may_be_nan: bool = False) -> Operation:
    """The operation of a function that may return booleans. Any scope but a `FlatScope` gets floats from it."""
    return Operation(name, partial(_giving_floats, function), may_be_nan, with_booleans=function)


def _giving_floats(function: Callable[..., Values], *arguments: Values) -> Values:
    return as_floats(function(*arguments))
