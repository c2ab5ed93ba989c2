"""A survival curve that is read from a table, with its rows on a page."""

from __future__ import annotations

from healthsim_cli.export.cells.expressions import Expression, call
from healthsim_cli.export.cells.pages import Label, Page
from healthsim_cli.export.cells.ranges import Data
from healthsim_cli.export.translation.context import Context
from healthsim_cli.export.translation.curve_cells import Hazard, from_survival
from healthsim_cli.export.translation.errors import NotExportableError
from healthsim_cli.export.translation.families import CellMaker
from healthsim_cli.export.translation.names import Names
from healthsim_cli.spec.curves import TableCurve
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.stats.survival.table_curves import DROP_TOLERANCE


def table_hazard(
    names: Names, spec: TableCurve, path: TreePath, label: str, in_cell: CellMaker, ratio: Expression
) -> Hazard:
    """A table's curve under a constant hazard ratio, which is applied to the rows before they are interpolated."""
    column = spec.column if isinstance(spec.column, str) else spec.column[names.state or ""]
    key = ("survival table", path, column)
    if key not in names.context.cache:
        title = label if isinstance(spec.column, str) else f"{label} {column}"
        names.context.cache[key] = _lay_out(names.context, spec, path, title, column)
    times, shares = names.context.cache[key]
    count = len(times.rows)

    def time(row: Expression | int) -> Expression:
        return call("INDEX", times, row)

    def share(row: Expression | int) -> Expression:
        return call("INDEX", shares, row) ** ratio

    def beyond(t: Expression) -> Expression:
        last = share(count)
        if spec.beyond == "last_hazard":
            earlier = max(row for row, (each,) in enumerate(times.rows, 1) if each < times.rows[-1][0])
            falling = last * (last / share(earlier)) ** ((t - time(count)) / (time(count) - time(earlier)))
            return call("IF", call(">", last, 0), falling, 0)
        is_undefined = call("AND", spec.beyond is None, call(">", last, 0), call(">", t, time(count) * (1 + 1e-9)))
        return call("IF", is_undefined, call("NA"), last)

    def cumulative(t: Expression) -> Expression:
        row = in_cell("row of its table", t, call("MATCH", t * (1 + DROP_TOLERANCE), times, 1))
        within = share(row)
        if not spec.steps:
            within = within + (share(row + 1) - within) * (t - time(row)) / (time(row + 1) - time(row))
        survival = call("IF", call(">", t, 0), call("IF", call("<", row, count), within, beyond(t)), 1)
        return from_survival(in_cell("survival from its table", t, survival))

    def rate(t: Expression) -> Expression:
        raise NotExportableError("a table's hazard jumps at every row")

    return Hazard(cumulative, rate, may_end=True)


def _lay_out(context: Context, spec: TableCurve, path: TreePath, title: str, column: str) -> tuple[Data, Data]:
    """Adds the table's page, and returns the ranges of its times and of survival, in order from time 0."""
    if spec.table is None:
        table = context.written.table(spec, context.model.place(*path))
    else:
        table = context.declared.lookups[spec.table].table.table
    written = zip(table.numbers(spec.time).tolist(), table.numbers(column).tolist(), strict=True)
    rows = sorted({(0.0, 1.0), *written}, key=lambda row: (row[0], -row[1]))
    times = Data(f"{title} times", [[time] for time, _ in rows], "key")
    shares = Data(f"{title} survival", [[share] for _, share in rows])
    page = Page(f"Curve {title}", spec.description or f"The survival table of {title}", [16], frozen=(2, 0))
    page.add(Label(title, "title"), None, Label(spec.source and f"Source: {spec.source}", "note"))
    page.add_headings(f"time, in {context.spec.time.unit}s", "survival")
    page.add(times, shares)
    context.tables.append(page)
    return times, shares
