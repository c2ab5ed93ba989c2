"""Makes a curve's formulas from its entry: first the curve as it is given, and then the keys that change it."""

from __future__ import annotations

from dataclasses import replace

from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import ONE, STEP, ZERO, Expression, total
from healthsim_cli.export.translation import changed_curves, families
from healthsim_cli.export.translation.changed_curves import Integrator
from healthsim_cli.export.translation.curve_cells import CurveCells, Hazard, OfTime, time_label
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.export.translation.fitted_curves import fitted_hazard
from healthsim_cli.export.translation.names import Names
from healthsim_cli.export.translation.sections import CURVES
from healthsim_cli.export.translation.table_curves import table_hazard
from healthsim_cli.spec import curves as specs
from healthsim_cli.spec.yaml_tree import TreePath

_NO_HAZARD = Hazard.constant(ZERO)
_CHANGES = ("time_ratio", "hazard_ratio", "cure", "wane", "background")


def curve_cells(names: Names, written: str | specs.Curve, path: TreePath, label: str) -> CurveCells:
    """The curve that is named or written at `path`. One that has no name is called `label`."""
    if isinstance(written, str):
        return curve_cells(names, names.context.spec.survival[written], ("survival", written), written)
    return _CurveMaker(names, written, path, label).make()


class _CurveMaker:
    def __init__(self, names: Names, spec: specs.Curve, path: TreePath, label: str) -> None:
        self._names = names
        self._spec = spec
        self._path = path
        self._label = label
        self._integrator = Integrator(names.context.steps, label, self._in_cell, names.qualifiers)
        self._parts: list[CurveCells] = []

    def make(self) -> CurveCells:
        spec = self._spec
        hazard = self._before_cure()
        curve = CurveCells(self._label, hazard, self._names.context.clock, self._names.qualifiers)
        is_alias = isinstance(spec, specs.OtherCurve | specs.StrategyCurves | specs.FittedCurve)
        if is_alias and self._parts and all(getattr(spec, key) is None for key in _CHANGES):
            return replace(self._parts[0], label=self._label, hazard=hazard, qualifiers=curve.qualifiers)
        if spec.cure is None:
            curve = replace(curve, hazard=self._after_cure(hazard))
        else:
            cure = self._argument(spec.cure, "cure")
            whole = self._after_cure(changed_curves.mixed([(cure, _NO_HAZARD), (1 - cure, hazard)], self._in_cell))
            cured = self._after_cure(_NO_HAZARD)
            is_additive = spec.wane is None and (spec.background is None or spec.background.as_ == "excess")
            uncured = self._after_cure(hazard) if is_additive else changed_curves.uncured(whole, cured, cure)
            curve = replace(curve, hazard=whole, cure=cure, by_cure={True: cured, False: uncured})
        return replace(curve, has_inner_cure=any(part.cure or part.has_inner_cure for part in self._parts))

    def _before_cure(self) -> Hazard:
        """The hazard as it is given, after `hazard_ratio` and `time_ratio`."""
        spec = self._spec
        reads_clock = spec.hazard_ratio is not None and self._reads_clock(spec.hazard_ratio, "hazard_ratio")
        ratio = ONE if spec.hazard_ratio is None or reads_clock else self._argument(spec.hazard_ratio, "hazard_ratio")
        if isinstance(spec, specs.TableCurve):
            hazard = table_hazard(self._names, spec, self._path, self._label, self._in_cell, ratio)
        else:
            hazard = changed_curves.scaled(self._as_given(), ratio)
        if spec.time_ratio is not None:
            hazard = changed_curves.stretched(hazard, self._argument(spec.time_ratio, "time_ratio"), self._in_cell)
        if spec.hazard_ratio is not None and reads_clock:
            hazard = self._integrator.with_ratio(hazard, self._function_of_time(spec.hazard_ratio, "hazard_ratio"))
        return hazard

    def _after_cure(self, hazard: Hazard) -> Hazard:
        """A hazard after `wane` and `background`."""
        wane, background = self._spec.wane, self._spec.background
        if wane is not None:
            to = self._part(wane.to, "wane", "to")
            start, length = self._argument(wane.from_, "wane", "from"), self._argument(wane.over, "wane", "over")
            if length is ZERO:
                hazard = changed_curves.joined(hazard, to, start, self._in_cell)
            else:
                hazard = self._integrator.waned(hazard, to, start, length)
        if background is not None:
            general = self._of_rate(background.rate, "of the background", "background", "rate")
            combine = self._integrator.with_floor if background.as_ == "floor" else changed_curves.added
            hazard = combine(hazard, general)
        return hazard

    def _as_given(self) -> Hazard:
        """The hazard before any of the keys that change it."""
        spec = self._spec
        match spec:
            case specs.ParametricCurve() if spec.dist in families.FAMILIES:
                arguments = [self._argument(text, key) for key, text in spec.arguments().items()]
                return families.FAMILIES[spec.dist](self._in_cell, *arguments)
            case specs.SplineCurve():
                gammas = [self._argument(text, "gamma", position) for position, text in enumerate(spec.gamma)]
                knots = [self._argument(text, "knots", position) for position, text in enumerate(spec.knots)]
                return families.spline(self._in_cell, gammas, knots, spec.scale)
            case specs.HazardCurve():
                return self._of_rate(spec.rate, "from its rate", "rate")
            case specs.FittedCurve():
                hazard, share = fitted_hazard(self._names, spec, self._path, self._label, self._in_cell)
                if share is None:
                    return hazard
                whole = changed_curves.mixed([(share, _NO_HAZARD), (1 - share, hazard)], self._in_cell)
                by_cure = {True: _NO_HAZARD, False: hazard}
                self._parts.append(CurveCells(self._label, whole, self._names.context.clock, {}, share, by_cure))
                return whole
            case specs.OtherCurve():
                return self._part(spec.curve, "curve")
            case specs.StrategyCurves():
                strategy = self._names.other_name("strategy").constant
                return self._part(spec.by_strategy[strategy], "by_strategy", strategy)
            case specs.JoinedCurves():
                hazard = self._part(spec.join[0], "join", 0)
                for position, (written, at) in enumerate(zip(spec.join[1:], spec.at, strict=True)):
                    later = self._part(written, "join", position + 1)
                    hazard = changed_curves.joined(hazard, later, self._argument(at, "at", position), self._in_cell)
                return hazard
            case specs.MixedCurves():
                return self._mixture(spec)
        raise refusal(self._names.context.model.place(*self._path), "a workbook has no formula for this kind of curve")

    def _mixture(self, spec: specs.MixedCurves) -> Hazard:
        written: list[tuple[str | specs.Curve, str]]
        if isinstance(spec.mixture, dict):
            written = list(spec.mixture.items())
        else:
            written = [(part.curve, part.weight) for part in spec.mixture]
        weights = {
            position: self._argument(text, "mixture", position, "weight")
            for position, (_, text) in enumerate(written)
            if text != "rest"
        }
        rest = 1 - total(weights.values())
        parts = [
            (weights.get(position, rest), self._part(curve, "mixture", position, "curve"))
            for position, (curve, _) in enumerate(written)
        ]
        return changed_curves.mixed(parts, self._in_cell)

    def _part(self, written: str | specs.Curve, *keys: str | int) -> Hazard:
        """A curve that this one is built from, whose cumulative hazard has cells of its own."""
        part = curve_cells(self._names, written, (*self._path, *keys), self._label_of(keys))
        self._parts.append(part)
        return replace(part.hazard, cumulative=part.cumhaz)

    def _label_of(self, keys: TreePath) -> str:
        return ".".join([self._label, *map(str, keys)])

    def _argument(self, text: str, *keys: str | int) -> Expression:
        """The cell of the formula that the curve's entry has under `keys`."""
        return self._names.cell(self._label_of(keys), CURVES, text, (*self._path, *keys))

    def _function_of_time(self, text: str, *keys: str) -> OfTime:
        """A formula that may read `t`, as a function of that time."""
        return lambda t: self._names.where(clock=t).cell(self._label_of(keys), CURVES, text, (*self._path, *keys))

    def _reads_clock(self, text: str, *keys: str) -> bool:
        """Whether a formula changes with `t`."""
        return STEP in self._function_of_time(text, *keys)(self._names.context.steps.middle).axes

    def _of_rate(self, text: str, what: str, *keys: str) -> Hazard:
        """The curve whose hazard is a formula. It is integrated only if it changes with `t`."""
        rate = self._function_of_time(text, *keys)
        if self._reads_clock(text, *keys):
            return self._integrator.of_rate(rate, what)
        return Hazard.constant(rate(self._names.context.steps.middle))

    def _in_cell(self, what: str, time: Expression, formula: Expression) -> Expression:
        """A part of the curve's formula, in a cell of its own. This is the curve's `CellMaker`."""
        moment = "" if time is ZERO else f" at {time_label(time)}"
        return named(f"{self._label}: {what}{moment}", CURVES, formula, qualifiers=self._names.qualifiers)
