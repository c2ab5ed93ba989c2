"""Binds the survival curves that have a `dist`, and so are made from no other curve."""

from __future__ import annotations

import math

from healthsim_cli.binding.bound_curve import CurveEntry
from healthsim_cli.binding.findings import ReportedError
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.graph import ONE, Node, leaf
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.model.axes import NO_COLUMN, STATE
from healthsim_cli.model.curves import ConstantHazard, Curve, CurveByColumn, FamilyCurve, family_curve
from healthsim_cli.model.hazard_floor import floored_in_psa
from healthsim_cli.model.integrated_curves import IntegratedHazard
from healthsim_cli.spec.curves import ParametricCurve, SplineCurve, TableCurve
from healthsim_cli.stats.survival import FAMILIES, Family, TableCurveError, spline_family, table_family
from healthsim_cli.tables.table import Table

# The range that `checked` takes for each domain of a family's parameters.
_RANGES = {"positive": "above 0", "non-negative": "0 or more", "any": "a finite number"}


def parametric_curve(entry: CurveEntry, spec: ParametricCurve, hazard_ratio: Node) -> Curve:
    family = FAMILIES[spec.dist]
    arguments = [entry.checked(text, _RANGES[family.parameters[key]], key) for key, text in spec.arguments().items()]
    return family_curve(family, arguments, hazard_ratio)


def spline_curve(entry: CurveEntry, spec: SplineCurve, hazard_ratio: Node) -> Curve:
    knots = [entry.names.fixed(text, entry.place("knots", index)) for index, text in enumerate(spec.knots)]
    try:
        family = spline_family(knots, spec.scale)
    except ValueError as error:
        raise entry.place("knots").error(str(error)) from None
    # Strategies share the nodes of a curve only if they share its family.
    family = entry.definitions.findings.families.setdefault(entry.path, family)
    gammas = [entry.checked(text, "a finite number", "gamma", index) for index, text in enumerate(spec.gamma)]
    family, arguments = floored_in_psa(family, gammas, entry.label, entry.place("gamma"))
    return family_curve(family, arguments, hazard_ratio)


def hazard_curve(entry: CurveEntry, text: str, hazard_ratio: Node, *keys: str) -> Curve:
    """The curve whose hazard is the formula `text`, which is written under `keys`."""
    kinds = entry.definitions.declared.kinds
    for name in ("t", "t_years"):
        if name in kinds:
            raise entry.place(*keys).error(f"here {name} is the clock, so rename the {kinds[name]} {name}")
    rate = entry.compile(text, *keys, may_read_clock=True)
    if rate.reads(INTEGRATION_VARIABLE):  # `Rate` makes its own check that this is 0 or more
        return IntegratedHazard(call("*", rate, hazard_ratio))
    rate = checked(rate, f"the {' '.join(keys)} of {entry.label}", "0 or more")
    return ConstantHazard(call("*", rate, hazard_ratio))


def table_curve(entry: CurveEntry, spec: TableCurve, hazard_ratio: Node) -> tuple[Curve, float]:
    """The curve, and its `BoundCurve.last_time`."""
    entry.has_table = True
    last_time = math.inf
    column_of_state = spec.column if isinstance(spec.column, dict) else {None: spec.column}
    columns: list[tuple[Node, Curve]] = []
    for state, column in column_of_state.items():
        condition = ONE if state is None else _is_in(entry, state)
        family = _table_family(entry, spec, column)
        assert family.times is not None
        has_survivors = family.cumhaz(family.times[-1], 1.0) < math.inf
        if has_survivors and spec.beyond is None:
            last_time = min(last_time, family.times[-1])
        columns.append((condition, FamilyCurve(family, (hazard_ratio,))))
    return CurveByColumn(columns, leaf(NO_COLUMN, entry.label)), last_time


def _is_in(entry: CurveEntry, state: str) -> Node:
    states = entry.definitions.spec.states
    if state not in states:
        raise entry.place("column", state).error(f"there is no such state; {suggest(state, states)}")
    return call("==", leaf(STATE), entry.definitions.text_codes.code(state))


def _table_family(entry: CurveEntry, spec: TableCurve, column: str) -> Family:
    """The family of one column, which is made once for all strategies."""
    families = entry.definitions.findings.families
    if (entry.path, column) not in families:
        table = _read_table(entry, spec)
        try:
            family = table_family(table.numbers(spec.time), table.numbers(column), spec.beyond, spec.steps)
        except TableCurveError as error:
            place = table.place(error.row, column) if len(table) else table.origin
            raise place.error(str(error)) from None
        families[entry.path, column] = family
    return families[entry.path, column]


def _read_table(entry: CurveEntry, spec: TableCurve) -> Table:
    """The curve's own file or rows, or else the entry of `tables` that it names."""
    if spec.table is None:
        return entry.definitions.sources.read(spec, entry.place())
    declared = entry.definitions.declared
    if spec.table in declared.lookups:
        entry.names.read.add(spec.table)
        return declared.lookups[spec.table].table.table
    if spec.table in declared.broken:
        raise ReportedError
    raise entry.place("table").error(f"there is no table {spec.table!r}; {suggest(spec.table, declared.lookups)}")
