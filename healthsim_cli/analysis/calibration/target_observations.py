"""Reads a target's observed value and its precision: a standard error, a 95% interval, or a count."""

from __future__ import annotations

import math

from healthsim_cli.analysis.calibration.target_columns import TargetRow
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.summary import Z_95

# Nothing between 0 and 1 can have a larger standard deviation.
_LARGEST_SE_OF_A_SHARE = 0.5
# A value that is given beside its count may have been rounded to two decimals, or to three significant digits.
_ABSOLUTE_ROUNDING = 0.0051
_RELATIVE_ROUNDING = 0.005


@frozen
class Observation:
    """An observed value, its standard error, and the sample size if it is a count."""

    value: float
    se: float
    people: float = math.nan


def read_observation(row: TargetRow, is_share: bool) -> Observation:
    """The observation in a row, which is of a share or else of an outcome's total."""
    value = row.number("observed")
    if is_share and (value < 0 or value > 1):
        raise row.place("observed").error(f"a share is from 0 to 1, not {value:g}; write a percentage with its %")
    if row.has("se") and row.has("n"):
        raise row.place().error("this gives both a standard error and a count; empty `se`, or else `events` and `n`")
    if row.has("events") or row.has("n"):
        return _read_count(row, is_share)
    if not row.has("observed"):
        raise row.place("observed").error("give `observed` with its `se`, or `events` out of `n`")

    se = row.number("se") if row.has("se") else _se_from_interval(row, value)
    if se <= 0:
        raise row.place("se").error(
            f"the standard error must be above 0, not {se:g}",
            "give a small one for a value that is all but exact, or `events` and `n` for a count of 0",
        )
    if is_share and se > _LARGEST_SE_OF_A_SHARE:
        raise row.place("se").error(f"{se:g} is too large for the error of a share; write a percentage with its %")
    return Observation(value, se)


def _se_from_interval(row: TargetRow, value: float) -> float:
    if not (row.has("lower") and row.has("upper")):
        raise row.place("se").error("say how precise this is: give `se`, or `n`, or `lower` and `upper`")
    lower = row.number("lower")
    upper = row.number("upper")
    if not lower <= value <= upper or lower == upper:
        raise row.place().error(f"{lower:g} to {upper:g} is not an interval around the observed {value:g}")
    return (upper - lower) / (2 * Z_95)


def _read_count(row: TargetRow, is_share: bool) -> Observation:
    stated = row.number("observed")
    people = row.number("n")
    if not people > 0:
        raise row.place("n").error("`n`, the number of people observed, must be given and above 0")
    if row.has("events"):
        events = row.number("events")
    elif is_share and row.has("observed"):
        events = stated * people
    else:
        wanted = "`events` or the `observed` share" if is_share else "`events`"
        raise row.place("events").error(f"with `n`, give {wanted}; or use `se`")
    if events < 0 or (is_share and events > people):
        raise row.place("events").error(f"there cannot be {events:g} events among {people:g} people")

    mean = events / people
    if abs(stated - mean) > _ABSOLUTE_ROUNDING + _RELATIVE_ROUNDING * mean:
        raise row.place().error(f"{events:g} out of {people:g} is {mean:.4g}, not {stated:g}; correct one of them")
    return Observation(mean, _se_of_count(events, people, is_share), people)


def _se_of_count(events: float, people: float, is_share: bool) -> float:
    """The binomial or Poisson standard error, which the likelihood does not use. Half an event keeps it above 0."""
    if is_share:
        events = min(events, people - 0.5)
    mean = max(events, min(0.5, people / 2)) / people
    variance = mean * (1 - mean) if is_share else mean
    return math.sqrt(variance / people)
