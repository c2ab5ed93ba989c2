"""Reads a table of targets, and checks each row against the model."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from healthsim_cli.analysis.calibration.target_columns import Columns, Row
from healthsim_cli.analysis.calibration.targets import Share, Target, Total
from healthsim_cli.errors import Problems, listing, suggest
from healthsim_cli.model.model import Model
from healthsim_cli.stats.summary import Z_95
from healthsim_cli.tables.cells import fold, matching
from healthsim_cli.tables.table import Table

_ALIVE = ("survival", "alive", "living", "overall survival")
_EVERYONE = ("all", "everyone")
_NEAR_A_ROW = 0.01  # of a cycle, so that 0.083 is a twelfth
_TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}


def read_targets(table: Table, model: Model) -> tuple[list[Target], list[str]]:
    """The targets in the table's order, and warnings."""
    columns, problems, targets = Columns(table, model.timeline.unit), Problems(), []
    for row in columns.rows():
        with problems.collect():
            targets.append(_target(row, model, problems))
    problems.raise_any()
    return _told_apart(targets, model), columns.warnings


def _target(row: Row, model: Model, problems: Problems) -> Target:
    key = _subject(row, model)
    is_total = key != "state" and _is_outcome(row, key, model)
    observed = se = people = math.nan
    strategy, (group, subgroups) = 0, ("all", tuple(range(model.population.subgroups)))
    with problems.collect():
        observed, se, people = _observation(row, is_share=not is_total)
    with problems.collect():
        strategy = _one_of(row, "strategy", model.strategies) if row.has("strategy") else 0
    with problems.collect():
        group, subgroups = _group(row, model) or (group, subgroups)
    quantity, time = _total(row, key, model) if is_total else _share(row, key, model)
    label = row.text("target") or row.text(key)
    if row.has("among") and (key == "target" or not row.has("target")):
        label += f" among {row.text('among')}"
    return Target(label, row.place(), quantity, time, strategy, group, subgroups, observed, se, people)


def _told_apart(targets: list[Target], model: Model) -> list[Target]:
    """A label stands for one series over time, so it gains the strategy or the group where those differ."""
    series = defaultdict(list)
    for target in targets:
        series[target.label].append(target)

    def label(target: Target) -> str:
        strategies = {each.strategy for each in series[target.label]}
        groups = {each.group for each in series[target.label]}
        more = [model.strategies[target.strategy]] * (len(strategies) > 1) + [target.group] * (len(groups) > 1)
        return f"{target.label} ({'; '.join(more)})" if more else target.label

    return [replace(target, label=label(target)) for target in targets]


def _subject(row: Row, model: Model) -> str:
    """The column that says what was observed."""
    if row.has("state") and row.has("outcome"):
        raise row.place().error("a target is a share in a `state` or an `outcome`, not both; empty one of the cells")
    for key in ("state", "outcome", "target"):
        if row.has(key):
            return key
    raise row.place().error(f"say what was observed: a `state` such as {model.states[0]}, survival, or an `outcome`")


def _is_outcome(row: Row, key: str, model: Model) -> bool:
    text = row.text(key)
    is_outcome, is_states = bool(matching(text, model.outcomes)), _named_states(text, model) is not None
    if key == "target" and is_outcome and is_states:
        raise row.place(key).error(f"{text!r} is both a state and an outcome; put it in a column `state` or `outcome`")
    if not is_outcome and not is_states:
        options = (*model.outcomes, "survival", *(model.states if key == "target" else ()))
        raise row.place(key).error(
            f"there is no {'state or ' * (key == 'target')}outcome {text!r}; {suggest(text, options)}",
            "if this is only a label, say what was observed in a column `state` or `outcome`" * (key == "target"),
        )
    return is_outcome


def _one_of(row: Row, key: str, names: Sequence[str]) -> int:
    if len(found := matching(row.text(key), names)) != 1:
        raise row.place(key).error(f"there is no {key} {row.text(key)!r}; {suggest(row.text(key), names)}")
    return found[0]


def _parts(text: str, model: Model) -> list[str]:
    """`A + B`, or with another mark between them. The marks may stand in states' names too, so each is tried."""
    ways = [[text], *(re.split(mark, text) for mark in (r"\s\+\s", r"\+", r"\|", ";", ",", r"\sor\s", r"[+|;,]"))]
    known = (*model.trace_states, *_ALIVE)
    best = max(ways, key=lambda parts: sum(bool(matching(part, known)) for part in parts) / len(parts))
    return [part.strip() for part in best]


def _named_states(text: str, model: Model) -> set[int] | None:
    states: set[int] = set()
    for part in _parts(text, model):
        if len(found := matching(part, model.trace_states)) == 1:
            states.update(found)
        elif matching(part, _ALIVE):
            states.update(set(range(len(model.states))) - model.dead)
        else:
            return None
    return states


def _states(row: Row, key: str, model: Model) -> tuple[int, ...]:
    states, parts = _named_states(row.text(key), model), _parts(row.text(key), model)
    if states is None:
        unknown = next(part for part in parts if _named_states(part, model) is None)
        raise row.place(key).error(f"there is no state {unknown!r}; {suggest(unknown, (*model.states, 'alive'))}")
    if not model.dead and not all(matching(part, model.trace_states) for part in parts):
        raise row.place(key).error("the model does not say who is alive; list its dead states under `dead`")
    return tuple(sorted(states))


def _time(row: Row, model: Model) -> tuple[float, str]:
    """NaN if there is none; and the column that gave it."""
    timeline, key = model.timeline, "time" if row.has("time") or not row.has("cycle") else "cycle"
    by_cycle = row.number("cycle") * timeline.cycle_length
    time, slack = row.number("time") if key == "time" else by_cycle, _NEAR_A_ROW * timeline.cycle_length
    if abs(time - by_cycle) > slack:
        raise row.place().error(f"cycle {row.number('cycle'):g} is time {by_cycle:g}, not {time:g}; give one of them")
    if time < 0 or time > timeline.horizon + slack:
        raise row.place(key).error(
            f"time {time:g} is outside the model, which runs from 0 to {timeline.horizon:g} {timeline.unit}s",
            "times count from the model's start; to run it for longer, use --set time.horizon=…",
        )
    return time, key


def _trace_row(row: Row, model: Model) -> int:
    (time, key), timeline = _time(row, model), model.timeline
    cycles = time / timeline.cycle_length
    if abs(cycles - round(cycles)) > _NEAR_A_ROW or round(cycles) > timeline.cycles:
        before = math.floor(cycles)
        nearest = " or ".join(f"{each:g}" for each in timeline.times[before : min(before + 2, timeline.cycles + 1)])
        raise row.place(key).error(
            f"time {time:g} falls between the model's cycles, which last {timeline.cycle_length:g}",
            f"use {nearest}, or shorten time.cycle_length",
        )
    return round(cycles)


def _share(row: Row, key: str, model: Model) -> tuple[Share, float]:
    problems, states, among, trace_row = Problems(), tuple[int, ...](), None, 0
    with problems.collect():
        states = _states(row, key, model)
    with problems.collect():
        if row.has("among") and (matching(row.text("among"), model.states) or fold(row.text("among")) not in _EVERYONE):
            among = _states(row, "among", model)
            if outside := [model.trace_states[state] for state in states if state not in among]:
                raise row.place("among").error(f"`among` must take in the states counted; add {listing(outside)}")
            if among == states:
                raise row.place("among").error("these are the very states counted, so the share is always 1")
    with problems.collect():
        if not row.has("time") and not row.has("cycle"):
            raise row.place("time").error(f"a share needs a `time`, in {model.timeline.unit}s from the model's start")
        trace_row = _trace_row(row, model)
    if _TRUTH.get(fold(row.text("discounted")), True):
        problems.add(row.place("discounted").error("only an outcome can be discounted; empty this cell"))
    problems.raise_any()
    return Share(trace_row, states, among), float(model.timeline.times[trace_row])


def _total(row: Row, key: str, model: Model) -> tuple[Total, float]:
    timeline = model.timeline
    if row.has("among") and fold(row.text("among")) not in _EVERYONE:
        raise row.place("among").error("an outcome is a mean over everyone who started; empty this cell")
    if (discounted := _TRUTH.get(fold(row.text("discounted")))) is None:
        raise row.place("discounted").error(f"write yes or no, not {row.text('discounted')!r}")
    time, time_key = _time(row, model)
    if math.isnan(time) or math.isclose(time, timeline.horizon):
        time = timeline.horizon
    elif (time := float(timeline.times[_trace_row(row, model)])) == 0:
        raise row.place(time_key).error("an outcome adds up until this time; give a later one, or none for the horizon")
    components = model.outcome_parts[matching(row.text(key), model.outcomes)[0]]
    return Total(components, None if math.isclose(time, timeline.horizon) else time, discounted), time


def _group(row: Row, model: Model) -> tuple[str, tuple[int, ...]] | None:
    """None for everyone. `sex=female` takes in `sex=female, age=60` and all its like."""
    text, groups = row.text("group"), model.population.groups
    if not text or fold(text) in _EVERYONE:
        return None
    if not groups:
        raise row.place("group").error("the model has no subgroups; name their columns under population.group_by")

    def conditions(group: str) -> set[str]:
        return {fold(part).replace(" ", "") for part in re.split("[,;]", group)}

    if not (found := [i for i, group in enumerate(groups) if conditions(text) <= conditions(group)]):
        raise row.place("group").error(f"there is no subgroup {text!r}; {suggest(text, groups)}")
    return groups[found[0]] if len(found) == 1 else text, tuple(found)


def _observation(row: Row, is_share: bool) -> tuple[float, float, float]:
    """The value, its standard error, and the people if it is a count."""
    observed, se, lower, upper = (row.number(key) for key in ("observed", "se", "lower", "upper"))
    if is_share and (observed < 0 or observed > 1):
        raise row.place("observed").error(f"a share is from 0 to 1, not {observed:g}; write a percentage with its %")
    if row.has("se") and row.has("n"):
        raise row.place().error("this gives both a standard error and a count; empty `se`, or else `events` and `n`")
    if row.has("events") or row.has("n"):
        return _count(row, is_share)
    if not row.has("observed"):
        raise row.place("observed").error("give `observed` with its `se`, or `events` out of `n`")
    if not row.has("se"):
        if not (row.has("lower") and row.has("upper")):
            raise row.place("se").error("say how precise this is: give `se`, or `n`, or `lower` and `upper`")
        if not lower <= observed <= upper or lower == upper:
            raise row.place().error(f"{lower:g} to {upper:g} is not an interval around the observed {observed:g}")
        se = (upper - lower) / (2 * Z_95)
    if se <= 0:
        raise row.place("se").error(
            f"the standard error must be above 0, not {se:g}",
            "give a small one for a value that is all but exact, or `events` and `n` for a count of 0",
        )
    if is_share and se > 0.5:
        raise row.place("se").error(f"{se:g} is too large for the error of a share; write a percentage with its %")
    return observed, se, math.nan


def _count(row: Row, is_share: bool) -> tuple[float, float, float]:
    observed, people = row.number("observed"), row.number("n")
    events = row.number("events") if row.has("events") else observed * people
    if not people > 0:
        raise row.place("n").error("`n`, the number of people observed, must be given and above 0")
    if not row.has("events") and not (is_share and row.has("observed")):
        raise row.place("events").error(f"with `n`, give `events`{' or the `observed` share' * is_share}; or use `se`")
    if events < 0 or (is_share and events > people):
        raise row.place("events").error(f"there cannot be {events:g} events among {people:g} people")
    mean = events / people
    if abs(observed - mean) > 0.0051 + 0.005 * mean:  # more than rounding
        raise row.place().error(f"{events:g} out of {people:g} is {mean:.4g}, not {observed:g}; correct one of them")
    # The standard error is only for show. Half an event keeps it above 0.
    inside = max(min(events, people - 0.5) if is_share else events, min(0.5, people / 2)) / people
    return mean, math.sqrt(inside * (1 - inside * is_share) / people), people
