"""Makes a curve from its entry in the model file."""

from __future__ import annotations

from dataclasses import dataclass

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.findings import ReportedError
from healthsim_cli.errors import suggest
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
from healthsim_cli.spec import curves as specs
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.stats.survival import FAMILIES, Family, TableCurveError, spline_family, table_family

CurveSpec = specs.ParametricCurve | specs.SplineCurve | specs.TableCurve | specs.HazardCurve
_WANTED = {"positive": "above 0", "non-negative": "0 or more", "any": "a finite number"}


@dataclass(frozen=True)
class BoundCurve:
    curve: Curve
    path: TreePath
    parts: dict[str, Node]  # its formulas, by key
    is_hazard: bool
    tabulated: bool
    ends: float = float("inf")  # the last row of a table that does not say what lies beyond


def bind_curve(names: FormulaContext, spec: CurveSpec, path: TreePath, label: str) -> BoundCurve:
    definitions, place = names.definitions, names.definitions.document.place
    parts: dict[str, Node] = {}

    def part(key: str, text: str, wanted: str, *below: int) -> Node:
        node = names.number(text, place(*path, key, *below))
        parts[" ".join(map(str, (key, *below)))] = node
        return checked(node, f"the {key} of {label}", wanted)

    ratio = ONE if spec.hazard_ratio is None else part("hazard_ratio", spec.hazard_ratio, "0 or more")
    ends = float("inf")
    if isinstance(spec, specs.ParametricCurve):
        family = FAMILIES[spec.dist]
        arguments = [part(key, text, _WANTED[family.parameters[key]]) for key, text in spec.arguments().items()]
        made = family_curve(family, arguments, ratio)
    elif isinstance(spec, specs.SplineCurve):
        knots = [names.fixed(text, place(*path, "knots", i)) for i, text in enumerate(spec.knots)]
        try:
            family = definitions.findings.families.setdefault(path, spline_family(knots, spec.scale))
        except ValueError as error:
            raise place(*path, "knots").error(str(error)) from None
        gammas = [part("gamma", text, "a finite number", i) for i, text in enumerate(spec.gamma)]
        made = family_curve(*floored_in_psa(family, gammas, label, place(*path, "gamma")), ratio)
    elif isinstance(spec, specs.HazardCurve):
        for name in ("t", "t_years"):
            if name in definitions.declared.kinds:
                raise place(*path, "rate").error(
                    f"here {name} is the clock, so rename the {definitions.declared.kinds[name]} {name}"
                )
        rate = part("rate", spec.rate, "0 or more")
        if rate.reads(INTEGRATION_VARIABLE):
            made = IntegratedHazard(Rate(call("*", parts["rate"], ratio)), constant(names.timeline.horizon))
        else:
            made = ConstantHazard(call("*", rate, ratio))
    else:
        columns = spec.column if isinstance(spec.column, dict) else {None: spec.column}
        cases: list[tuple[Node, Curve]] = []
        for state, column in columns.items():
            if state is not None and state not in definitions.spec.states:
                raise place(*path, "column", state).error(
                    f"there is no such state; {suggest(state, definitions.spec.states)}"
                )
            family = _table_family(names, spec, path, column)
            assert family.times is not None
            if spec.beyond is None and family.cumhaz(family.times[-1], 1.0) < float("inf"):
                ends = min(ends, family.times[-1])
            test = ONE if state is None else call("==", leaf(STATE), definitions.text_codes.code(state))
            cases.append((test, FamilyCurve(family, (ratio,))))
        made = CurveByColumn(cases, leaf(NO_COLUMN, label))
    tabulated = made.tabulated
    if spec.cure is not None:
        made = MixtureCure(made, part("cure", spec.cure, "between 0 and 1"))
    for key, node in parts.items():
        if node.reads(INTEGRATION_VARIABLE) and not (key == "rate" and tabulated):
            raise place(*path, key).error("only the `rate` of a `hazard` curve may read the clock `t`")
    return BoundCurve(made, path, parts, isinstance(spec, specs.HazardCurve), tabulated, ends)


def _table_family(names: FormulaContext, spec: specs.TableCurve, path: TreePath, column: str) -> Family:
    definitions = names.definitions
    place = definitions.document.place
    if (path, column) not in definitions.findings.families:
        if spec.table is None:
            table = definitions.sources.read(spec, place(*path))
        elif spec.table in definitions.declared.lookups:
            table = definitions.declared.lookups[spec.table].table.table
            names.read.add(spec.table)
        elif spec.table in definitions.declared.broken:
            raise ReportedError
        else:
            raise place(*path, "table").error(
                f"there is no table {spec.table!r}; {suggest(spec.table, definitions.declared.lookups)}"
            )
        try:
            family = table_family(table.numbers(spec.time), table.numbers(column), spec.beyond)
        except TableCurveError as error:
            raise (table.place(error.row, column) if len(table) else table.origin).error(str(error)) from None
        definitions.findings.families[path, column] = family
    return definitions.findings.families[path, column]
