"""Reading results that have a row for each draw and columns for each strategy, in one table or in two."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.external_results import ROWS_LISTED, column_at, label_headings, read_labels
from healthsim_cli.analysis.cea.outcomes import Outcomes, arrange
from healthsim_cli.analysis.cea.table_layout import Heading, TableLayout
from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.frozen import mutable
from healthsim_cli.options import option, option_place
from healthsim_cli.tables.matrix import is_remarks
from healthsim_cli.tables.table import Table

UNNAMED_COMPARATOR = "Comparator"

_PAIR = ("COST", "EFFECT")


@mutable
class WideResults:
    """What a wide table holds.

    Attributes:
        outcomes: The costs and effects. A net benefit is held as a negative cost with no effect, which has that net
            benefit at any willingness to pay.
        effect_name: The heading of the first strategy's effects.
        increments_over: The strategy whose costs and effects are 0, if the table has only increments over it.
        columns_read: The columns that were read, each as a table.
    """

    outcomes: Outcomes
    effect_name: str = ""
    increments_over: str | None = None
    columns_read: list[Table] = field(default_factory=list)


def read_wide(table: Table, effects: Table | None, layout: TableLayout, comparator: str | None) -> WideResults:
    """The results in `table`, or its costs with the effects in `effects`. `comparator` may name that of increments."""
    if effects is None:
        labels = _row_labels(table, label_headings(table, layout))
        effects = table
        pairs = layout.wide or layout.incremental
    else:
        labels, effects, pairs = _join(table, effects, layout)

    problems = Problems()
    costs: dict[str, np.ndarray] = {}
    gains: dict[str, np.ndarray] = {}
    baseline = _comparator_of_increments(layout, comparator)
    if baseline:
        costs[baseline] = gains[baseline] = np.zeros(len(table))
    effect_names = []
    columns_read = []
    how_to_name = option("incremental" if baseline else "wide", {"NAME": _PAIR})
    for strategy, (cost_heading, effect_heading) in pairs.items():
        with problems.collect():
            column = column_at(table, cost_heading, how_to_name)
            costs[strategy] = column.numbers(column.headings[0])
            columns_read.append(column)
        with problems.collect():
            column = column_at(effects, effect_heading, how_to_name)
            gains[strategy] = column.numbers(column.headings[0])
            effect_names += column.headings
            columns_read.append(column)
    for strategy, heading in layout.net_benefit.items():
        with problems.collect():
            column = column_at(table, heading, option("net_benefit", {"NAME": "COLUMN"}))
            costs[strategy] = -column.numbers(column.headings[0])
            gains[strategy] = np.zeros(len(table))
            columns_read.append(column)
    problems.raise_any()

    repeated = pd.concat([labels.assign(strategy=name) for name in costs], ignore_index=True)
    values = {"cost": np.concatenate(list(costs.values())), "effect": np.concatenate(list(gains.values()))}
    place = Place(table.name)
    outcomes = arrange(repeated, values, place, lambda rows: table.rows_named(rows % len(table), ROWS_LISTED))
    return WideResults(outcomes, next(iter(effect_names), ""), baseline, columns_read)


def _comparator_of_increments(layout: TableLayout, comparator: str | None) -> str | None:
    if not layout.incremental:
        return None
    if comparator is not None and comparator not in layout.incremental:
        return comparator
    if UNNAMED_COMPARATOR in layout.incremental:
        raise option_place("incremental", key=UNNAMED_COMPARATOR).error(
            "this is the name of the strategy that the increments are over, which needs no columns",
            f"leave it out, or give that strategy another name with {option('comparator')}",
        )
    return UNNAMED_COMPARATOR


def _row_labels(table: Table, headings: Mapping[str, str]) -> pd.DataFrame:
    """The draw of each row, and its group if there are any."""
    labels = read_labels(table, headings)
    if "draw" in labels:
        return labels
    # The strategies of one row belong together, so its position can number it.
    position = labels.groupby("group", observed=True).cumcount() if "group" in labels else labels.index
    return labels.assign(draw=position + 1)


def _join(
    costs: Table, effects: Table, layout: TableLayout
) -> tuple[pd.DataFrame, Table, Mapping[str, tuple[Heading, Heading]]]:
    """The labels of the costs' rows, the effects in the order of those rows, and each strategy's two headings."""
    pairs = layout.wide or layout.incremental
    if costs.sha256 and (costs.sha256, costs.sheet) == (effects.sha256, effects.sheet) and not pairs:
        hint = f"name their own file, or their sheet with {option('effects_sheet')}"
        raise Place(effects.name).error("the effects are the very same table as the costs", hint)
    of_costs, of_effects = _label_headings_of_both(costs, effects, layout)
    labels = _row_labels(costs, of_costs)
    if layout.match_by_row and ("draw" in of_costs) != ("draw" in of_effects):
        keys = [_row_labels(costs, _without_draw(of_costs)), _row_labels(effects, _without_draw(of_effects))]
    else:
        keys = [labels, _row_labels(effects, of_effects)]
    in_order = effects.take(_matching_rows(costs, effects, *keys))
    return labels, in_order, pairs or _pairs_by_heading(costs, of_costs, effects, of_effects)


def _without_draw(headings: Mapping[str, str]) -> dict[str, str]:
    return {role: heading for role, heading in headings.items() if role != "draw"}


def _label_headings_of_both(costs: Table, effects: Table, layout: TableLayout) -> list[dict[str, str]]:
    """For each table, the headings of its draws and its groups. Raises if only one says which draw a row is."""
    tables = (costs, effects)
    named = layout.draw_column or _shared_numbering(costs, effects)
    if named and not layout.draw_column:
        costs.note(f"column {named} taken for the draws")
    found = []
    for table in tables:
        is_absent = named and not table.find(named) and any(other.find(named) for other in tables)
        found.append(label_headings(table, replace(layout, draw_column=None if is_absent else named)))
    for table, own, other in zip(tables, found, reversed(found), strict=True):
        if "group" in other and "group" not in own:
            raise table.origin.error(f"there is no column {other['group']!r}, which the other table has; add it")
        if "draw" in other and "draw" not in own and not layout.match_by_row:
            raise table.origin.error(
                f"there is no column {other['draw']!r}, which the other table has",
                f"add it; or if both tables have their rows in the same order, add {option('match_by_row', True)}",
            )
    return found


def _shared_numbering(costs: Table, effects: Table) -> str | None:
    """The heading of a column that numbers the draws, whatever it is called: no strategy's two columns look so."""
    if costs.find("draw") or effects.find("draw"):
        return None
    for table, other in ((costs, effects), (effects, costs)):
        for heading, cells in zip(table.headings, table.cells, strict=True):
            labels = set(cells.texts()) if cells.text(0).isdecimal() or heading in table.bookkeeping else set()
            if len(labels) < max(2, len(table)):
                continue
            if heading in table.bookkeeping or (other.find(heading) and labels == set(other.texts(heading))):
                return heading
    return None


def _matching_rows(costs: Table, effects: Table, of_costs: pd.DataFrame, of_effects: pd.DataFrame) -> np.ndarray:
    """(row of the costs,) The row of the effects that has the same labels."""
    place = Place(effects.name)
    advice = "both tables must come from one run, with a row for each of its draws"
    if len(costs) != len(effects):
        raise place.error(f"there are {len(effects):,} rows of effects, and {len(costs):,} in {costs.name}", advice)
    wanted = pd.MultiIndex.from_frame(of_costs.astype(str))
    present = pd.MultiIndex.from_frame(of_effects[of_costs.columns].astype(str))
    if present.has_duplicates:
        row = int(present.duplicated().argmax())
        raise effects.place(row).error(f"draw {of_effects['draw'].iloc[row]} appears more than once", advice)
    rows = present.get_indexer(wanted)
    if (rows < 0).any():
        raise place.error(f"there are no effects for draw {listing(of_costs['draw'][rows < 0], 5)}", advice)
    return rows


def _pairs_by_heading(
    costs: Table, of_costs: Mapping[str, str], effects: Table, of_effects: Mapping[str, str]
) -> dict[str, tuple[Heading, Heading]]:
    """A strategy for each heading that the two tables share, which must be all but those of the labels."""
    strategies = _strategy_headings(costs, of_costs)
    others = _strategy_headings(effects, of_effects)
    if not strategies or not others:
        raise (effects if strategies else costs).origin.error("there is no column for any strategy")
    if sorted(effects.find(name) or "" for name in strategies) != sorted(others):
        example = option("wide", {"NAME": (strategies[-1], others[-1])})
        raise effects.origin.error(
            f"the headings of the effects ({listing(others)}) are not those of the costs ({listing(strategies)})",
            f"give each strategy's column in the costs and its column in the effects, as in {example}",
        )
    return {name: (name, name) for name in strategies}


def _strategy_headings(table: Table, labels: Mapping[str, str]) -> list[str]:
    headings = []
    for heading, cells in zip(table.headings, table.cells, strict=True):
        if heading in labels.values() or heading in table.bookkeeping:
            continue
        if np.isnan(cells.values()).all() and is_remarks(heading, cells.texts()):
            table.note(f"column {heading} skipped as remarks")
        else:
            headings.append(heading)
    return headings
