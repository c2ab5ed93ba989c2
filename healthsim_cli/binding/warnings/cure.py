"""Warns of survival curves that level off, in a model that has no other way for the cured to die."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.bound_curve import BoundCurve
from healthsim_cli.binding.curves import bind_curve
from healthsim_cli.binding.strategy import bind_strategy
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.binding.warnings.bound_model import BaseCase, BoundModel
from healthsim_cli.binding.warnings.routes import Routes
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.graph import Node, Values, constant, substitute
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import NOW, PERSON, STATE
from healthsim_cli.model.rules import Strategy
from healthsim_cli.model.timeline import YEARS_IN
from healthsim_cli.spec.curves import Curve as CurveSpec
from healthsim_cli.spec.curves import FittedCurve, TableCurve
from healthsim_cli.spec.model import ModelSpec

_SHORT_HORIZON = 10  # in years; within it, a model may fairly leave out other causes of death
_SMALLEST_SHARE = 0.01  # who are cured
_SAMPLED_TIMES = 21
_CURED = re.compile(r"(?<![a-z])cured?(?![a-z])", re.IGNORECASE)

CurvePath = tuple[str, ...]
"""Where a curve is in the model file: ("survival", name), ("partition", state) or ("events", name, "after")."""


def cured_who_never_die(model: BoundModel) -> Iterator[str]:
    """Warns of a curve that levels off, or a state that is named for cure, which leaves people no way to die."""
    spec = model.spec
    years = model.timeline.horizon * float(YEARS_IN[spec.time.unit])
    curves = {path: curve for path, curve in _used_curves(model).items() if _may_level_off(curve)}
    cured_states = {state for state, name in enumerate(spec.states) if _CURED.search(name)}
    if years <= _SHORT_HORIZON or not spec.dead or not (curves or cured_states):
        return
    for binder, strategy in zip(model.binders, model.bound_strategies, strict=True):
        routes = _base_case_routes(binder, strategy)
        reached = set(strategy.partition) or (routes.reached() - binder.dead)
        mortal = {state for state in reached if _can_die(binder, routes, state)}
        for state in sorted(cured_states & (reached - mortal)):
            name = spec.states[state]
            hint = _hint_to_add_deaths(spec)
            yield f"{model.place('states', name)}: nobody in {name} ever dies, in {years:.3g} years; {hint}"
        for path in _curves_that_end_deaths(binder, routes, curves, mortal):
            yield (
                f"{model.place(*path)}: this curve levels off, and those who are cured have no other way to die, so "
                f"they are all alive after {years:.3g} years; {_hint_for_curve(spec, curves[path])}"
            )


def _hint_for_curve(spec: ModelSpec, curve: CurveSpec) -> str:
    if isinstance(curve, TableCurve) and curve.cure is None:
        return "write `beyond: last_hazard`, or add rows that carry it on to the horizon"
    if spec.partition:
        return f"add `background: {{rate: …, as: excess}}` to it, with {_background_rate(spec)}"
    return _hint_to_add_deaths(spec)


def _hint_to_add_deaths(spec: ModelSpec) -> str:
    dead = spec.dead[0]
    if spec.events:
        example = f"{{to: {dead}, clock: model, after: {{dist: hazard, rate: background}}}}"
        return f"add an event such as `{example}`, {_about_background(spec)}"
    return (
        f"write the probability of {dead} as `1 - (1 - p_disease) * (1 - p_background)`, "
        "with the general population's probability for one cycle"
    )


def _about_background(spec: ModelSpec) -> str:
    return f"where `background` is {_background_rate(spec)}"


def _background_rate(spec: ModelSpec) -> str:
    return f"the general population's death rate per {spec.time.unit}, which may read `t_years`"


# Which curves level off


def _used_curves(model: BoundModel) -> dict[CurvePath, CurveSpec]:
    curves: dict[CurvePath, CurveSpec] = {}
    for name, curve in model.spec.survival.items():
        if name in model.used:
            curves["survival", name] = curve
    for name, event in (model.spec.events or {}).items():
        if event.after is not None and not isinstance(event.after, str):
            curves["events", name, "after"] = event.after
    for state, written in (model.spec.partition or {}).items():
        if not isinstance(written, str):
            curves["partition", state] = written
    return curves


def _may_level_off(curve: CurveSpec) -> bool:
    """Whether a curve is of a kind that can level off. This evaluates nothing."""
    ends_level = isinstance(curve, TableCurve) and curve.beyond == "never"
    return curve.cure is not None or _is_gompertz(curve) or ends_level or isinstance(curve, FittedCurve)


def _is_gompertz(curve: CurveSpec) -> bool:
    return "gompertz" in (getattr(curve, "dist", None), getattr(curve, "model", None))


def _levels_off(binder: Binder, path: CurvePath, spec: CurveSpec) -> bool:
    """Whether, in the base case, the curve has a share who never have the event."""
    bound = bind_curve(binder.names, spec, path, "the curve")
    horizon = binder.names.timeline.horizon
    base_case = BaseCase(binder, np.array([0.9 * horizon, horizon]))
    state_codes = [binder.names.text_codes.code(binder.spec.states[state]) for state in binder.living]

    def values(node: Node) -> np.ndarray:
        """The node's values (time, stratum and state)."""
        by_state = {substitute(node, {STATE: constant(code)}) for code in state_codes}
        return np.hstack([base_case.values(in_state) for in_state in by_state])

    cure = bound.node("cure")
    if cure is not None and (values(cure) >= _SMALLEST_SHARE).any():
        return True
    if _is_gompertz(spec):
        return bool((values(_gompertz_limit(bound)) >= _SMALLEST_SHARE).any())
    if isinstance(spec, TableCurve):
        late, last = values(bound.curve.surv(NOW))
        return bool(((last == late) & (last >= _SMALLEST_SHARE)).any())
    return False


def _gompertz_limit(bound: BoundCurve) -> Node:
    """The survival to which a Gompertz curve falls: exp(rate / shape) for a negative shape, and otherwise 0."""
    shape = bound.node("shape")
    rate = bound.node("rate")
    assert shape is not None and rate is not None
    hazard_ratio = bound.node("hazard_ratio")
    if hazard_ratio is not None and not hazard_ratio.reads(INTEGRATION_VARIABLE):
        rate = call("*", rate, hazard_ratio)
    return call("*", call("<", shape, 0), call("exp", call("/", rate, shape)))


# Who can die


def _curves_that_end_deaths(
    binder: Binder, routes: Routes, curves: Mapping[CurvePath, CurveSpec], mortal: set[int]
) -> list[CurvePath]:
    """The curves that level off, and by doing so leave people in some of the `mortal` states no way to die.

    The last test binds the strategy again for each curve, so quicker ones go first.
    """
    if _have_other_deaths(binder, routes, curves, mortal):
        return []
    levelling = {path for path, curve in curves.items() if _levels_off(binder, path, curve)}
    if _have_other_deaths(binder, routes, levelling, mortal):
        return []
    immortal = _immortal_without(binder, levelling, mortal)
    if not immortal:
        return []
    return [path for path in sorted(levelling) if _immortal_without(binder, levelling - {path}, mortal) != immortal]


def _base_case_routes(binder: Binder, strategy: Strategy) -> Routes:
    """The transitions whose probabilities are above 0 in the base case, at any of a sample of times."""
    timeline = binder.names.timeline
    cycles = np.unique(np.linspace(0, timeline.cycles, _SAMPLED_TIMES).astype(int))
    base_case = BaseCase(binder, timeline.times[cycles])

    def known_values(node: Node) -> Values | None:
        return base_case.values(node) if base_case.can_evaluate(node) and not node.reads(PERSON) else None

    return Routes(strategy, known_values)


def _can_die(binder: Binder, routes: Routes, state: int) -> bool:
    """Whether a route leads from a state to death, or to the end of follow-up."""
    if routes.strategy.partition:
        return not routes.is_zero(call("-", 1, routes.strategy.overall_survival.node))
    return any(other in binder.dead or routes.can_stop(other) for other in routes.reached_from([state]))


def _have_other_deaths(binder: Binder, routes: Routes, curves: Collection[CurvePath], states: set[int]) -> bool:
    """Whether events that read none of these curves lead from all of `states` to death."""
    if not binder.spec.events:
        return False
    reading_the_curves = set()
    for name, event in binder.spec.events.items():
        path = ("events", name, "after")
        with binder.names.reading() as read:
            if isinstance(event.after, str):
                binder.names.curve(event.after)
            elif event.after is not None:
                bind_curve(binder.names, event.after, path, "the curve")
        if path in curves or any(("survival", read_name) in curves for read_name in read):
            reading_the_curves.add(name)
    other_routes = replace(routes, ignored_events=reading_the_curves)
    return all(_can_die(binder, other_routes, state) for state in states)


def _immortal_without(binder: Binder, curves: Collection[CurvePath], states: set[int]) -> set[int]:
    """Those of `states` from which nobody dies once these curves have no hazard, as is so for the cured."""
    if not curves:
        return set()
    cured = Binder(binder.definitions.with_spec(_without_hazard(binder.spec, curves)), binder.strategy)
    try:
        routes = _base_case_routes(cured, bind_strategy(cured, ValueBinder(cured, [])))
    except InputError:  # some formula needs the hazard to be above 0
        return set()
    return {state for state in states if not _can_die(cured, routes, state)}


def _without_hazard(spec: ModelSpec, curves: Collection[CurvePath]) -> ModelSpec:
    """A copy of the spec in which these curves have a hazard of 0."""
    spec = spec.model_copy(deep=True)
    no_hazard = {"hazard_ratio": "0", "cure": None}
    for block, name, *_ in curves:
        if block == "survival":
            spec.survival[name] = spec.survival[name].model_copy(update=no_hazard)
        elif block == "partition":
            assert spec.partition is not None
            written = spec.partition[name]
            assert not isinstance(written, str)
            spec.partition[name] = written.model_copy(update=no_hazard)
        else:
            assert spec.events is not None
            curve = spec.events[name].after
            assert curve is not None and not isinstance(curve, str)
            spec.events[name] = spec.events[name].model_copy(update={"after": curve.model_copy(update=no_hazard)})
    return spec
