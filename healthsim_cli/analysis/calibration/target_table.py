"""Reads a table of targets, and checks each row against the model."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

from healthsim_cli.analysis.calibration.target_columns import TargetColumns, TargetRow
from healthsim_cli.analysis.calibration.target_observations import read_observation
from healthsim_cli.analysis.calibration.target_quantities import (
    EVERYONE,
    names_an_outcome,
    quantity_key,
    read_share,
    read_total,
)
from healthsim_cli.analysis.calibration.targets import Target
from healthsim_cli.errors import Problems, suggest
from healthsim_cli.model.model import Model
from healthsim_cli.tables.cells import fold, matching
from healthsim_cli.tables.table import Table


def read_targets(table: Table, model: Model) -> tuple[list[Target], list[str]]:
    """The targets in the table's order, and warnings. One `InputError` lists the errors of all the rows."""
    columns = TargetColumns(table, model.timeline.unit)
    problems = Problems()
    targets = []
    for row in columns.rows():
        with problems.collect():
            targets.append(_read_target(row, model))
    problems.raise_any()
    return _with_distinct_labels(targets, model), columns.warnings


def _read_target(row: TargetRow, model: Model) -> Target:
    key = quantity_key(row, model)
    is_total = names_an_outcome(row, key, model)
    problems = Problems()
    with problems.collect():
        observation = read_observation(row, is_share=not is_total)
    with problems.collect():
        strategy = _read_strategy(row, model)
    with problems.collect():
        group, subgroups = _read_group(row, model)
    with problems.collect():
        quantity, time = read_total(row, key, model) if is_total else read_share(row, key, model)
    problems.raise_any()
    return Target(
        label=_label(row, key),
        place=row.place(),
        quantity=quantity,
        time=time,
        strategy=strategy,
        group=group,
        subgroups=subgroups,
        observed=observation.value,
        se=observation.se,
        people=observation.people,
    )


def _label(row: TargetRow, key: str) -> str:
    """The row's own label, or else what it is of."""
    if row.has("target") and key != "target":
        return row.text("target")
    if row.has("among"):
        return f"{row.text(key)} among {row.text('among')}"
    return row.text(key)


def _read_strategy(row: TargetRow, model: Model) -> int:
    """The position of the row's strategy; by default the first."""
    if not row.has("strategy"):
        return 0
    name = row.text("strategy")
    matches = matching(name, model.strategies)
    if len(matches) != 1:
        raise row.place("strategy").error(f"there is no strategy {name!r}; {suggest(name, model.strategies)}")
    return matches[0]


def _read_group(row: TargetRow, model: Model) -> tuple[str, tuple[int, ...]]:
    """The row's group, and the positions of its subgroups. `sex=female` takes in `sex=female, age=60` and the like."""
    text = row.text("group")
    if not text or fold(text) in EVERYONE:
        return "all", tuple(range(model.population.subgroups))
    names = model.population.groups
    if not names:
        raise row.place("group").error("the model has no subgroups; name their columns under population.group_by")
    subgroups = tuple(position for position, name in enumerate(names) if _conditions(text) <= _conditions(name))
    if not subgroups:
        raise row.place("group").error(f"there is no subgroup {text!r}; {suggest(text, names)}")
    group = names[subgroups[0]] if len(subgroups) == 1 else text
    return group, subgroups


def _conditions(group: str) -> set[str]:
    """The parts of a group's name, such as `sex=female`, without spaces or capitals."""
    return {fold(part).replace(" ", "") for part in re.split("[,;]", group)}


def _with_distinct_labels(targets: list[Target], model: Model) -> list[Target]:
    """The targets with a label for each series over time: a label gains the strategy or the group where they differ."""
    strategies = defaultdict(set)
    groups = defaultdict(set)
    for target in targets:
        strategies[target.label].add(target.strategy)
        groups[target.label].add(target.group)

    relabelled = []
    for target in targets:
        qualifiers = []
        if len(strategies[target.label]) > 1:
            qualifiers.append(model.strategies[target.strategy])
        if len(groups[target.label]) > 1:
            qualifiers.append(target.group)
        label = f"{target.label} ({'; '.join(qualifiers)})" if qualifiers else target.label
        relabelled.append(replace(target, label=label))
    return relabelled
