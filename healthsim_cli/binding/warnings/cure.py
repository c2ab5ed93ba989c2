"""Survival curves that level off, in a model with no other way for the cured to die."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.curves import CurveSpec, bind_curve
from healthsim_cli.binding.strategy import bind_strategy
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.binding.warnings.bound_model import BaseCase, BoundModel
from healthsim_cli.binding.warnings.routes import Routes
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.graph import Node, Values, constant, substitute
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import NOW, PERSON, STATE
from healthsim_cli.model.rules import Strategy
from healthsim_cli.model.timeline import YEARS_IN
from healthsim_cli.spec.curves import TableCurve

_SHORT_HORIZON = 10  # in years; within it, a model may fairly leave out other causes of death
_SMALLEST_SHARE = 0.01
_SAMPLED_TIMES = 21
_CURED = re.compile(r"(?<![a-z])cured?(?![a-z])", re.IGNORECASE)

Path = tuple[str, ...]


def cured_who_never_die(model: BoundModel) -> Iterator[str]:
    """Warns of a curve that levels off, or a state for the cured, which leaves people with no way to die."""
    spec = model.definitions.spec
    place = model.definitions.document.place
    years = model.timeline.horizon * float(YEARS_IN[spec.time.unit])
    curves = {path: curve for path, curve in _curves(model).items() if _may_level_off(curve)}
    cured_states = {state for state, name in enumerate(spec.states) if _CURED.search(name)}
    if years <= _SHORT_HORIZON or not spec.dead or not (curves or cured_states):
        return
    for binder, arm in zip(model.binders, model.bound_strategies, strict=True):
        routes = _base_case_routes(binder, arm)
        reached = set(arm.partition) or routes.reached() - binder.dead
        mortal = {state for state in reached if _can_die(binder, routes, state)}
        for state in sorted(cured_states & reached - mortal):
            name = spec.states[state]
            yield f"{place('states', name)}: nobody in {name} ever dies, in {years:.3g} years; {_fix(model, None)}"

        if _have_other_deaths(binder, routes, curves, mortal):
            continue
        levelling = {path for path, curve in curves.items() if _levels_off(binder, path, curve)}
        if _have_other_deaths(binder, routes, levelling, mortal):
            continue
        immortal = _immortal_without(binder, levelling, mortal)
        for path in sorted(levelling) if immortal else ():
            if _immortal_without(binder, levelling - {path}, mortal) != immortal:
                yield (
                    f"{place(*path)}: this curve levels off, and those who are cured have no other way to die, so "
                    f"they are all alive after {years:.3g} years; {_fix(model, path)}"
                )


def _fix(model: BoundModel, path: Path | None) -> str:
    spec = model.definitions.spec
    dead = spec.dead[0]
    if path and isinstance(curve := _curves(model)[path], TableCurve) and curve.cure is None:
        return "write `beyond: last_hazard`, or add rows that carry it on to the horizon"
    rate = f"where `background` is the general population's death rate per {spec.time.unit}, and may read `t_years`"
    if spec.events:
        return f"add an event such as `{{to: {dead}, clock: model, after: {{dist: hazard, rate: background}}}}`, {rate}"
    if spec.partition and path:
        return f"give the partition a curve such as `{{dist: hazard, rate: {path[1]}.hazard(t) + background}}`, {rate}"
    return (
        f"write the probability of {dead} as `1 - (1 - p_disease) * (1 - p_background)`, "
        "with the general population's probability for one cycle"
    )


def _curves(model: BoundModel) -> dict[Path, CurveSpec]:
    """The curves that the model uses, by their place in the file."""
    spec = model.definitions.spec
    curves: dict[Path, CurveSpec] = {
        ("survival", name): curve for name, curve in spec.survival.items() if name in model.used
    }
    for name, event in (spec.events or {}).items():
        if event.after is not None and not isinstance(event.after, str):
            curves["events", name, "after"] = event.after
    return curves


def _may_level_off(curve: CurveSpec) -> bool:
    return curve.cure is not None or curve.dist == "gompertz" or getattr(curve, "beyond", None) == "never"


def _levels_off(binder: Binder, path: Path, spec: CurveSpec) -> bool:
    """Whether, in the base case, the curve has a share who never have the event."""
    bound = bind_curve(binder.names, spec, path, "the curve")
    horizon = binder.names.timeline.horizon
    base_case = BaseCase(binder, np.array([0.9 * horizon, horizon]))

    def values(node: Node) -> np.ndarray:
        states = [binder.spec.states[state] for state in binder.living]
        nodes = {substitute(node, {STATE: constant(binder.names.text_codes.code(name))}) for name in states}
        return np.hstack([base_case.values(each) for each in nodes])

    if spec.cure is not None and (values(bound.parts["cure"]) >= _SMALLEST_SHARE).any():
        return True
    if spec.dist == "gompertz":
        shape = bound.parts["shape"]
        limit = call("exp", call("/", call("*", bound.parts["rate"], bound.parts.get("hazard_ratio", 1)), shape))
        return bool((values(call("*", call("<", shape, 0), limit)) >= _SMALLEST_SHARE).any())
    if isinstance(spec, TableCurve):
        late, last = values(bound.curve.surv(NOW))
        return bool(((last == late) & (last >= _SMALLEST_SHARE)).any())
    return False


def _base_case_routes(binder: Binder, arm: Strategy) -> Routes:
    timeline = binder.names.timeline
    rows = np.unique(np.linspace(0, timeline.cycles, _SAMPLED_TIMES).astype(int))
    base_case = BaseCase(binder, timeline.times[rows])

    def known(node: Node) -> Values | None:
        return base_case.values(node) if base_case.can_evaluate(node) and not node.reads(PERSON) else None

    return Routes(arm, known)


def _can_die(binder: Binder, routes: Routes, state: int) -> bool:
    arm = routes.arm
    if arm.partition:
        overall = arm.states[arm.partition[-1]].survival
        assert overall is not None
        return not routes.is_zero(call("-", 1, overall.node))
    return any(other in binder.dead or routes.can_stop(other) for other in routes.reached_from([state]))


def _have_other_deaths(binder: Binder, routes: Routes, curves: Collection[Path], states: set[int]) -> bool:
    """Whether events that read none of these curves lead from all of `states` to death. This is quick to find."""
    if not binder.spec.events:
        return False
    closed = set()
    for name, event in binder.spec.events.items():
        path = ("events", name, "after")
        with binder.names.reading() as read:
            if isinstance(event.after, str):
                binder.names.curve(event.after)
            elif event.after is not None:
                bind_curve(binder.names, event.after, path, "the curve")
        if path in curves or any(("survival", each) in curves for each in read):
            closed.add(name)
    others = replace(routes, closed=closed)
    return all(_can_die(binder, others, state) for state in states)


def _immortal_without(binder: Binder, curves: Collection[Path], states: set[int]) -> set[int]:
    """Those of `states` from which nobody dies once these curves have no hazard, as is so for the cured."""
    if not curves:
        return set()
    spec = binder.spec.model_copy(deep=True)
    no_hazard = {"hazard_ratio": "0", "cure": None}
    for block, name, *_ in curves:
        if block == "survival":
            spec.survival[name] = spec.survival[name].model_copy(update=no_hazard)
        else:
            assert spec.events is not None
            curve = spec.events[name].after
            assert curve is not None and not isinstance(curve, str)
            spec.events[name] = spec.events[name].model_copy(update={"after": curve.model_copy(update=no_hazard)})
    cured = Binder(binder.definitions.with_spec(spec), binder.strategy)
    try:
        routes = _base_case_routes(cured, bind_strategy(cured, ValueBinder(cured, [])))
    except InputError:  # some formula needs the hazard to be above 0
        return set()
    return {state for state in states if not _can_die(cured, routes, state)}
