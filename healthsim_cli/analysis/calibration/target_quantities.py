"""Reads what a target is of, and when: the share of people in some states, or the total of an outcome.

`key` is the column that names the states or the outcome: `state`, `outcome` or `target`.
"""

from __future__ import annotations

import math
import re

from healthsim_cli.analysis.calibration.target_columns import TargetRow
from healthsim_cli.analysis.calibration.targets import OutcomeTotal, StateShare
from healthsim_cli.errors import Problems, listing, suggest
from healthsim_cli.model.model import Model
from healthsim_cli.options import option
from healthsim_cli.tables.cells import fold, matching

EVERYONE = ("all", "everyone")
_ALIVE = ("survival", "alive", "living", "overall survival")
_SEPARATORS = (r"\s\+\s", r"\+", r"\|", ";", ",", r"\sor\s", r"[+|;,]")
_YES_OR_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}
# As a share of a cycle. It lets a rounded time, such as 0.083 for a twelfth, stand for its cycle.
_TIME_TOLERANCE = 0.01


def quantity_key(row: TargetRow, model: Model) -> str:
    """The column that says what was observed."""
    if row.has("state") and row.has("outcome"):
        raise row.place().error("a target is a share in a `state` or an `outcome`, not both; empty one of the cells")
    for key in ("state", "outcome", "target"):
        if row.has(key):
            return key
    raise row.place().error(f"say what was observed: a `state` such as {model.states[0]}, survival, or an `outcome`")


def names_an_outcome(row: TargetRow, key: str, model: Model) -> bool:
    """Whether the row is of an outcome, and not of states."""
    if key == "state":
        return False
    text = row.text(key)
    place = row.place(key)
    is_outcome = bool(matching(text, model.outcomes))
    is_states = _find_states(text, model) is not None
    if key == "target" and is_outcome and is_states:
        raise place.error(f"{text!r} is both a state and an outcome; put it in a column `state` or `outcome`")
    if is_outcome or is_states:
        return is_outcome

    known = (*model.outcomes, "survival")
    if key == "outcome":
        raise place.error(f"there is no outcome {text!r}; {suggest(text, known)}")
    raise place.error(
        f"there is no state or outcome {text!r}; {suggest(text, (*known, *model.states))}",
        "if this is only a label, say what was observed in a column `state` or `outcome`",
    )


def read_share(row: TargetRow, key: str, model: Model) -> tuple[StateShare, float]:
    """The share that a row is of, and its time. One error lists all that is wrong with it."""
    problems = Problems()
    states: tuple[int, ...] = ()
    with problems.collect():
        states = _read_states(row, key, model)
    with problems.collect():
        among = _read_among(row, states, model)
    with problems.collect():
        if not row.has("time") and not row.has("cycle"):
            raise row.place("time").error(f"a share needs a `time`, in {model.timeline.unit}s from the model's start")
        cycle = _read_cycle(row, model)
    if _YES_OR_NO.get(fold(row.text("discounted")), True):
        problems.add(row.place("discounted").error("only an outcome can be discounted; empty this cell"))
    problems.raise_any()
    return StateShare(cycle, states, among), float(model.timeline.times[cycle])


def read_total(row: TargetRow, key: str, model: Model) -> tuple[OutcomeTotal, float]:
    """The total that a row is of, and the time up to which it is added up."""
    timeline = model.timeline
    if row.has("among") and fold(row.text("among")) not in EVERYONE:
        raise row.place("among").error("an outcome is a mean over everyone who started; empty this cell")
    discounted = _YES_OR_NO.get(fold(row.text("discounted")))
    if discounted is None:
        raise row.place("discounted").error(f"write yes or no, not {row.text('discounted')!r}")

    time = _read_time(row, model)
    if math.isnan(time) or math.isclose(time, timeline.horizon):
        time = timeline.horizon
    else:
        time = float(timeline.times[_read_cycle(row, model)])
    if time == 0:
        message = "an outcome adds up until this time; give a later one, or none for the horizon"
        raise row.place(_time_key(row)).error(message)

    outcome = matching(row.text(key), model.outcomes)[0]
    horizon = None if math.isclose(time, timeline.horizon) else time
    return OutcomeTotal(model.outcome_parts[outcome], horizon, discounted), time


def _split_states(text: str, model: Model) -> list[str]:
    """The names in `A + B`. A separator may also stand in a state's name, so the one that finds most is taken."""
    known = (*model.trace_states, *_ALIVE)

    def share_known(names: list[str]) -> float:
        return sum(bool(matching(name, known)) for name in names) / len(names)

    splits = [re.split(separator, text) for separator in _SEPARATORS]
    return [name.strip() for name in max([[text], *splits], key=share_known)]


def _find_states(text: str, model: Model) -> set[int] | None:
    """The positions of the states that a text names; None if it names anything else."""
    states: set[int] = set()
    for name in _split_states(text, model):
        matches = matching(name, model.trace_states)
        if len(matches) == 1:
            states.update(matches)
        elif matching(name, _ALIVE):
            states.update(set(range(len(model.states))) - model.dead)
        else:
            return None
    return states


def _read_states(row: TargetRow, key: str, model: Model) -> tuple[int, ...]:
    names = _split_states(row.text(key), model)
    states = _find_states(row.text(key), model)
    if states is None:
        unknown = next(name for name in names if _find_states(name, model) is None)
        raise row.place(key).error(f"there is no state {unknown!r}; {suggest(unknown, (*model.states, 'alive'))}")
    if not model.dead and not all(matching(name, model.trace_states) for name in names):
        raise row.place(key).error("the model does not say who is alive; list its dead states under `dead`")
    return tuple(sorted(states))


def _read_among(row: TargetRow, counted: tuple[int, ...], model: Model) -> tuple[int, ...] | None:
    """The states of a share's denominator; None for everyone."""
    text = row.text("among")
    means_everyone = fold(text) in EVERYONE and not matching(text, model.states)
    if not text or means_everyone:
        return None
    among = _read_states(row, "among", model)
    outside = [model.trace_states[state] for state in counted if state not in among]
    if outside:
        raise row.place("among").error(f"`among` must take in the states counted; add {listing(outside)}")
    if among == counted:
        raise row.place("among").error("these are the very states counted, so the share is always 1")
    return among


def _time_key(row: TargetRow) -> str:
    """The column that gives the time."""
    return "cycle" if row.has("cycle") and not row.has("time") else "time"


def _read_time(row: TargetRow, model: Model) -> float:
    """The time from the model's start; NaN if the row gives none."""
    timeline = model.timeline
    cycle = row.number("cycle")
    time_of_cycle = cycle * timeline.cycle_length
    time = row.number("time") if row.has("time") else time_of_cycle
    tolerance = _TIME_TOLERANCE * timeline.cycle_length
    if abs(time - time_of_cycle) > tolerance:
        raise row.place().error(f"cycle {cycle:g} is time {time_of_cycle:g}, not {time:g}; give one of them")
    if time < 0 or time > timeline.horizon + tolerance:
        longer = option("overrides", {"time.horizon": "…"})
        raise row.place(_time_key(row)).error(
            f"time {time:g} is outside the model, which runs from 0 to {timeline.horizon:g} {timeline.unit}s",
            f"times count from the model's start; to run it for longer, use {longer}",
        )
    return time


def _read_cycle(row: TargetRow, model: Model) -> int:
    """The position in the trace of the row's time."""
    timeline = model.timeline
    time = _read_time(row, model)
    cycles = time / timeline.cycle_length
    if abs(cycles - round(cycles)) > _TIME_TOLERANCE or round(cycles) > timeline.cycles:
        before = math.floor(cycles)
        neighbours = timeline.times[before : min(before + 2, timeline.cycles + 1)]
        choices = " or ".join(f"{neighbour:g}" for neighbour in neighbours)
        raise row.place(_time_key(row)).error(
            f"time {time:g} falls between the model's cycles, which last {timeline.cycle_length:g}",
            f"use {choices}, or shorten time.cycle_length",
        )
    return round(cycles)
