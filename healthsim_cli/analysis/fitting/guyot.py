"""Rebuilds patients from a Kaplan–Meier curve, by the method of Guyot and others (BMC Med Res Methodol 2012;12:9).

Between two times of the risk table, censored times are spread evenly. The curve's drops then give the events, and the
number censored is adjusted until the number left is the table's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from healthsim_cli.analysis.fitting.digitised import AtRisk, Points
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array

_SLIP = 0.01  # in survival: what a digitised point may be out by
_GRID_POINTS = 501
_MOST_CENSORING = 5.0  # the cumulative hazard of censoring up to which a total of events is sought
_STEPS = 100_000  # into which that is divided


@frozen
class _Interval:
    """The points from one time of the risk table up to the next, with who is at risk and survival at its start."""

    start: float
    end: float
    time: Array
    survival: Array
    at_risk: int
    survival_before: float


@frozen
class _Outcome:
    """The times of an interval's events and censorings, and who is at risk and survival at its end.

    `gap` is the furthest that the rebuilt curve is from a point.
    """

    events: list[float]
    censored: list[float]
    at_risk: int
    survival: float
    gap: float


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

    def leaves_enough(count: int) -> bool:
        return count + len(_follow(interval, _evenly(interval, count)).events) <= leaving

    count = _largest(leaving, leaves_enough)
    outcome = _follow(interval, _evenly(interval, count), most_events=leaving - count)
    # Events come in whole numbers, so one more censoring may have to come after them all.
    last_event = max(outcome.events, default=interval.start)
    extra = [(last_event + interval.end) / 2] * (outcome.at_risk - left)
    return replace(outcome, censored=outcome.censored + extra, at_risk=left)


def _at_rate(interval: _Interval, rate: float) -> _Outcome:
    """The outcome with censoring at this rate, or as near as leaves enough patients to follow the curve to its end."""
    most = min(round(rate * (interval.end - interval.start)), interval.at_risk - 1)
    least_gap = _follow(interval, _evenly(interval, 0)).gap

    def follows_the_curve(count: int) -> bool:
        outcome = _follow(interval, _evenly(interval, count))
        lasts = len(outcome.censored) == count and (outcome.at_risk > 0 or outcome.survival == 0)
        return lasts and outcome.gap <= least_gap + 2 * _SLIP

    return _follow(interval, _evenly(interval, _largest(most, follows_the_curve)))


def _with_events(interval: _Interval, events: int) -> _Outcome:
    """The outcome with the highest constant hazard of censoring that still gives this many events.

    The interval may be the whole curve, where censored times that were spread evenly would soon leave nobody.
    """
    times = np.linspace(interval.start, interval.end, _GRID_POINTS)
    survival = np.concatenate([[interval.survival_before], interval.survival])[np.searchsorted(interval.time, times)]
    event_free = interval.at_risk * survival[1:] / max(interval.survival_before, _SLIP)

    def outcome(step: int) -> _Outcome:
        uncensored = np.exp(-np.linspace(0, _MOST_CENSORING * step / _STEPS, _GRID_POINTS))
        expected = np.concatenate([[0], np.cumsum(event_free * -np.diff(uncensored))])
        return _follow(interval, np.interp(np.arange(0.5, expected[-1]), expected, times))

    return outcome(_largest(_STEPS, lambda step: len(outcome(step).events) >= events))


def _evenly(interval: _Interval, count: int) -> Array:
    return np.linspace(interval.start, interval.end, count + 2)[1:-1]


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


def _follow(interval: _Interval, planned: Array, most_events: int | None = None) -> _Outcome:
    """Follows the curve through an interval, and censors a patient at each `planned` time while any is left."""
    at_risk = interval.at_risk
    survival = interval.survival_before
    allowed = at_risk if most_events is None else most_events
    events: list[float] = []
    censored = 0
    gap = 0.0
    due = np.searchsorted(planned, interval.time).tolist()
    for time, target, due_by_now in zip(interval.time.tolist(), interval.survival.tolist(), due, strict=True):
        leaving = min(due_by_now - censored, at_risk)
        censored += leaving
        at_risk -= leaving
        if at_risk == 0:
            break
        # The drop is measured from the rebuilt curve, so rounding errors do not add up.
        number = min(round(at_risk * (1 - target / survival)), allowed - len(events))
        if target > _SLIP:  # the curve has not reached 0, so somebody is left
            number = min(number, at_risk - 1)
        if number > 0:
            events += [time] * number
            survival *= 1 - number / at_risk
            at_risk -= number
        gap = max(gap, abs(survival - target))
    leaving = min(len(planned) - censored, at_risk)
    return _Outcome(events, planned[: censored + leaving].tolist(), at_risk - leaving, survival, gap)
