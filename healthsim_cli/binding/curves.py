"""Binds a survival curve from its entry in the model file."""

from __future__ import annotations

import math
from dataclasses import dataclass

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.findings import ReportedError
from healthsim_cli.errors import Place, suggest
from healthsim_cli.formulas.graph import ONE, Node, constant, leaf
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.integration.integrals import Rate
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.model.axes import NO_COLUMN, STATE
from healthsim_cli.model.curves import (
    ConstantHazard,
    Curve,
    CurveByColumn,
    FamilyCurve,
    IntegratedHazard,
    MixtureCure,
    family_curve,
)
from healthsim_cli.model.hazard_floor import floored_in_psa
from healthsim_cli.spec.curves import HazardCurve, ParametricCurve, SplineCurve, TableCurve
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.stats.survival import FAMILIES, Family, TableCurveError, spline_family, table_family
from healthsim_cli.tables.table import Table

CurveSpec = ParametricCurve | SplineCurve | TableCurve | HazardCurve

# The range that `checked` takes for each domain of a family's parameters.
_RANGES = {"positive": "above 0", "non-negative": "0 or more", "any": "a finite number"}


@dataclass(frozen=True)
class CurveFormula:
    """One of the formulas in a curve's entry, with its key. A spline has several under `gamma`."""

    key: str
    node: Node


@dataclass(frozen=True)
class BoundCurve:
    """A curve under one strategy, with what the checks on its use need to know.

    Attributes:
        curve: The curve.
        path: Where it is in the model file.
        formulas: The formulas from which it is made.
        is_hazard: Whether it is written as a `hazard` curve.
        tabulated: Whether its hazard is integrated numerically.
        last_time: The time of the last row of a table that does not say what lies beyond; otherwise infinity.
    """

    curve: Curve
    path: TreePath
    formulas: tuple[CurveFormula, ...]
    is_hazard: bool
    tabulated: bool
    last_time: float

    def node(self, key: str) -> Node | None:
        """The formula under a key, if the curve has one."""
        return next((formula.node for formula in self.formulas if formula.key == key), None)


def bind_curve(names: FormulaContext, spec: CurveSpec, path: TreePath, label: str) -> BoundCurve:
    """Binds the curve that is written at `path`. Messages call it `label`, such as "curve os"."""
    return _CurveBinder(names, path, label).bind(spec)


class _CurveBinder:
    """Binds one curve: first the kind that `dist` names, with its hazard ratio, and then its cured share."""

    def __init__(self, names: FormulaContext, path: TreePath, label: str) -> None:
        self._names = names
        self._definitions = names.definitions
        self._path = path
        self._label = label
        self._formulas: list[CurveFormula] = []
        self._last_time = math.inf

    def bind(self, spec: CurveSpec) -> BoundCurve:
        hazard_ratio = ONE
        if spec.hazard_ratio is not None:
            hazard_ratio = self._checked("hazard_ratio", spec.hazard_ratio, "0 or more")
        curve = self._of_kind(spec, hazard_ratio)
        tabulated = curve.tabulated
        if spec.cure is not None:
            curve = MixtureCure(curve, self._checked("cure", spec.cure, "between 0 and 1"))
        for formula in self._formulas:
            may_read_clock = formula.key == "rate" and tabulated
            if formula.node.reads(INTEGRATION_VARIABLE) and not may_read_clock:
                raise self._place(formula.key).error("only the `rate` of a `hazard` curve may read the clock `t`")
        is_hazard = isinstance(spec, HazardCurve)
        return BoundCurve(curve, self._path, tuple(self._formulas), is_hazard, tabulated, self._last_time)

    def _place(self, *keys: str | int) -> Place:
        return self._definitions.document.place(*self._path, *keys)

    def _compile(self, key: str, text: str, *position: int) -> Node:
        node = self._names.number(text, self._place(key, *position))
        self._formulas.append(CurveFormula(key, node))
        return node

    def _checked(self, key: str, text: str, valid_range: str, *position: int) -> Node:
        """Compiles one of the curve's formulas, as a node that is undefined outside its valid range."""
        return checked(self._compile(key, text, *position), f"the {key} of {self._label}", valid_range)

    def _of_kind(self, spec: CurveSpec, hazard_ratio: Node) -> Curve:
        if isinstance(spec, ParametricCurve):
            return self._parametric(spec, hazard_ratio)
        if isinstance(spec, SplineCurve):
            return self._spline(spec, hazard_ratio)
        if isinstance(spec, HazardCurve):
            return self._hazard(spec, hazard_ratio)
        return self._table(spec, hazard_ratio)

    def _parametric(self, spec: ParametricCurve, hazard_ratio: Node) -> Curve:
        family = FAMILIES[spec.dist]
        arguments = [
            self._checked(key, text, _RANGES[family.parameters[key]]) for key, text in spec.arguments().items()
        ]
        return family_curve(family, arguments, hazard_ratio)

    def _spline(self, spec: SplineCurve, hazard_ratio: Node) -> Curve:
        knots = [self._names.fixed(text, self._place("knots", index)) for index, text in enumerate(spec.knots)]
        try:
            family = spline_family(knots, spec.scale)
        except ValueError as error:
            raise self._place("knots").error(str(error)) from None
        # Strategies share the nodes of a curve only if they share its family.
        family = self._definitions.findings.families.setdefault(self._path, family)
        gammas = [self._checked("gamma", text, "a finite number", index) for index, text in enumerate(spec.gamma)]
        family, arguments = floored_in_psa(family, gammas, self._label, self._place("gamma"))
        return family_curve(family, arguments, hazard_ratio)

    def _hazard(self, spec: HazardCurve, hazard_ratio: Node) -> Curve:
        kinds = self._definitions.declared.kinds
        for name in ("t", "t_years"):
            if name in kinds:
                raise self._place("rate").error(f"here {name} is the clock, so rename the {kinds[name]} {name}")
        rate = self._compile("rate", spec.rate)
        if rate.reads(INTEGRATION_VARIABLE):  # `Rate` makes its own check that this is 0 or more
            return IntegratedHazard(Rate(call("*", rate, hazard_ratio)), constant(self._names.timeline.horizon))
        rate = checked(rate, f"the rate of {self._label}", "0 or more")
        return ConstantHazard(call("*", rate, hazard_ratio))

    def _table(self, spec: TableCurve, hazard_ratio: Node) -> Curve:
        column_of_state = spec.column if isinstance(spec.column, dict) else {None: spec.column}
        columns: list[tuple[Node, Curve]] = []
        for state, column in column_of_state.items():
            condition = ONE if state is None else self._is_in(state)
            family = self._table_family(spec, column)
            assert family.times is not None
            has_survivors = family.cumhaz(family.times[-1], 1.0) < math.inf
            if has_survivors and spec.beyond is None:
                self._last_time = min(self._last_time, family.times[-1])
            columns.append((condition, FamilyCurve(family, (hazard_ratio,))))
        return CurveByColumn(columns, leaf(NO_COLUMN, self._label))

    def _is_in(self, state: str) -> Node:
        states = self._definitions.spec.states
        if state not in states:
            raise self._place("column", state).error(f"there is no such state; {suggest(state, states)}")
        return call("==", leaf(STATE), self._definitions.text_codes.code(state))

    def _table_family(self, spec: TableCurve, column: str) -> Family:
        """The family of one column, which is made once for all strategies."""
        families = self._definitions.findings.families
        if (self._path, column) not in families:
            table = self._read_table(spec)
            try:
                family = table_family(table.numbers(spec.time), table.numbers(column), spec.beyond)
            except TableCurveError as error:
                place = table.place(error.row, column) if len(table) else table.origin
                raise place.error(str(error)) from None
            families[self._path, column] = family
        return families[self._path, column]

    def _read_table(self, spec: TableCurve) -> Table:
        """The curve's own file or rows, or else the entry of `tables` that it names."""
        if spec.table is None:
            return self._definitions.sources.read(spec, self._place())
        declared = self._definitions.declared
        if spec.table in declared.lookups:
            self._names.read.add(spec.table)
            return declared.lookups[spec.table].table.table
        if spec.table in declared.broken:
            raise ReportedError
        raise self._place("table").error(f"there is no table {spec.table!r}; {suggest(spec.table, declared.lookups)}")
