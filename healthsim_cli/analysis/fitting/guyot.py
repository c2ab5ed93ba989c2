"""Rebuilds patients from a Kaplan–Meier curve, by the method of Guyot and others (BMC Med Res Methodol 2012;12:9).

Between two times of the risk table, censored times are spread evenly. The curve's drops then give the events, and the
number censored is adjusted until the number left is the table's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from healthsim_cli.analysis.fitting.digitised import AtRisk, Points
from healthsim_cli.stats.arrays import Array


@dataclass(frozen=True)
class _Interval:
    """The points from one time of the risk table up to the next, with who is at risk and survival at its start."""

    start: float
    end: float
    time: Array
    survival: Array
    at_risk: int
    survival_before: float


@dataclass(frozen=True)
class _Outcome:
    """The times of an interval's events and censorings, and who is at risk and survival at its end."""

    events: list[float]
    censored: list[float]
    at_risk: int
    survival: float


def rebuild(points: Points, at_risk: AtRisk, total_events: int | None = None) -> tuple[Array, Array]:
    """Each patient's time, in order, and whether it is that of an event.

    `total_events` settles how many are censored after the last time of the risk table.
    """
    # Nobody can have the event at time 0, so a drop there counts at the next point.
    time = np.maximum(points.time, points.time[points.time > 0].min())
    has_patients = at_risk.number > 0
    starts = at_risk.time[has_patients]
    numbers = at_risk.number[has_patients].tolist()
    end = max(time[-1], starts[-1])
    if not has_patients.all():  # everyone has left before the first time with nobody at risk
        end = min(end, np.nextafter(at_risk.time[np.argmin(has_patients)], 0))
        time = np.minimum(time, end)

    events: list[float] = []
    censored: list[float] = []
    survival = 1.0
    for position, start in enumerate(starts):
        is_last = position == len(starts) - 1
        stop = end if is_last else starts[position + 1]
        is_within = (time >= start) & ((time < stop) | is_last)
        interval = _Interval(start, stop, time[is_within], points.survival[is_within], numbers[position], survival)
        if not is_last:
            outcome = _reaching(interval, numbers[position + 1])
        elif total_events is not None:
            outcome = _with_events(interval, total_events - len(events))
        else:
            earlier_rate = len(censored) / start if start else 0.0
            outcome = _at_rate(interval, earlier_rate)
        events += outcome.events
        censored += outcome.censored
        survival = outcome.survival
    censored += [end] * outcome.at_risk

    times = np.array(events + censored)
    order = np.argsort(times, kind="stable")
    return times[order], order < len(events)


def _reaching(interval: _Interval, left: int) -> _Outcome:
    """The outcome that leaves exactly `left` at risk. A drop that would leave fewer waits for the next interval."""
    leaving = interval.at_risk - left
    count = _largest(leaving, lambda count: count + len(_follow(interval, count).events) <= leaving)
    outcome = _follow(interval, count, most_events=leaving - count)
    # Events come in whole numbers, so one more censoring may have to come after them all.
    last_event = max(outcome.events, default=interval.start)
    extra = [(last_event + interval.end) / 2] * (outcome.at_risk - left)
    return _Outcome(outcome.events, outcome.censored + extra, left, outcome.survival)


def _at_rate(interval: _Interval, rate: float) -> _Outcome:
    """The outcome with censoring at this rate, or as near as leaves somebody at risk to the end of the curve."""
    most = min(round(rate * (interval.end - interval.start)), interval.at_risk - 1)
    return _follow(interval, _largest(most, lambda count: _lasts(interval, count)))


def _with_events(interval: _Interval, events: int) -> _Outcome:
    """The outcome whose number of events is nearest to this."""

    def has_enough(count: int) -> bool:
        return _lasts(interval, count) and len(_follow(interval, count).events) >= events

    return _follow(interval, _largest(interval.at_risk - 1, has_enough))


def _lasts(interval: _Interval, count: int) -> bool:
    """Whether all of `count` censorings find somebody to censor, and somebody is left unless the curve falls to 0."""
    outcome = _follow(interval, count)
    return len(outcome.censored) == count and (outcome.at_risk > 0 or outcome.survival == 0)


def _largest(most: int, holds: Callable[[int], bool]) -> int:
    """The largest count up to `most` for which something holds that stops holding as the count grows; or else 0."""
    low = 0
    while low < most:
        middle = (low + most + 1) // 2
        if holds(middle):
            low = middle
        else:
            most = middle - 1
    return low


def _follow(interval: _Interval, count: int, most_events: int | None = None) -> _Outcome:
    """Follows the curve through an interval in which `count` censored times are spread evenly."""
    planned = np.linspace(interval.start, interval.end, count + 2)[1:-1]
    at_risk = interval.at_risk
    survival = interval.survival_before
    allowed = at_risk if most_events is None else most_events
    events: list[float] = []
    censored = 0
    due = np.searchsorted(planned, interval.time).tolist()
    for time, target, due_by_now in zip(interval.time.tolist(), interval.survival.tolist(), due, strict=True):
        leaving = min(due_by_now - censored, at_risk)
        censored += leaving
        at_risk -= leaving
        if at_risk == 0:
            break
        # The drop is measured from the rebuilt curve, so rounding errors do not add up.
        number = min(round(at_risk * (1 - target / survival)), allowed - len(events))
        if number > 0:
            events += [time] * number
            survival *= 1 - number / at_risk
            at_risk -= number
    leaving = min(count - censored, at_risk)
    return _Outcome(events, planned[: censored + leaving].tolist(), at_risk - leaving, survival)
