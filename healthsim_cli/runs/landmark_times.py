"""Reads the times at which a user asks for each curve's survival."""

from __future__ import annotations

import math
from collections.abc import Sequence

from healthsim_cli.formulas.durations import convert
from healthsim_cli.formulas.parser import Duration, FormulaError, Number, parse
from healthsim_cli.model.model import Model
from healthsim_cli.options import option_place

Landmarks = Sequence[float | str]
"""Times in the model's unit, or with a unit of their own, such as "6 months"."""


def landmark_times(model: Model, landmarks: Landmarks | str | None) -> tuple[float, ...]:
    """The times that a user gives, in the model's unit and in order. A text may hold several, comma-separated."""
    unit = model.spec.time.unit
    times = set()
    for text in [landmarks] if isinstance(landmarks, str) else landmarks or ():
        for written in str(text).split(","):
            time = _read_time(written, unit)
            if not 0 <= time < math.inf:
                raise option_place("landmarks").error(
                    f"{written.strip()!r} is not a time", f"give a number of {unit}s, or a length such as 6 months"
                )
            times.add(time)
    return tuple(sorted(times))


def _read_time(text: str, unit: str) -> float:
    """A number or a duration in the model's unit, or NaN for anything else."""
    try:
        syntax = parse(text)
    except FormulaError:
        return math.nan
    if isinstance(syntax, Duration):
        return convert(syntax.value, syntax.unit, unit)
    return syntax.value if isinstance(syntax, Number) else math.nan
