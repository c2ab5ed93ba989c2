"""What is counted. Each function gives an entry for each of the model's components."""

import math

import numpy as np

from tests.random_models.interpreter.curves import Curve
from tests.random_models.interpreter.model import INSTANT, YEARS_IN


def values(scope, formulas_of):
    """The sum of the formulas that `formulas_of` picks from each component."""
    results = []
    for component in scope.model.components:
        own_scope = scope.where(component=component.name) if "for_each" in component.spec else scope
        results.append(sum(own_scope.evaluate(formula) for formula in formulas_of(component.spec)))
    return results


def start_values(scope):
    """Those of the person's path through the tree, and those of starting alive."""
    if scope["state"] in scope.model.dead:
        return tree_values(scope)
    return tree_values(scope) + values(scope, lambda component: [component.get("start", 0)])


def tree_values(scope):
    route = scope.get("route", ())
    paid = np.zeros(len(scope.model.components))
    for length, name in enumerate(route, start=1):
        keys = {name, " -> ".join(route[:length][-2:])}
        so_far = scope.where(route=route[:length])
        paid += values(so_far, lambda component, keys=keys: [component.get("tree", {}).get(key, 0) for key in keys])
    return paid


def event_values(scope, event):
    return np.array(values(scope, lambda component: [component.get("events", {}).get(event, 0)]))


def move_values(scope, to):
    """The `transitions` and `leaving` values for a move from the scope's state. A partition has the first alone."""
    is_a_move = to != scope["state"] or bool(scope.model.events)
    matching = [f"{scope['state']} -> {to}"]
    if is_a_move:
        matching += [f"{scope['state']} -> any", f"any -> {to}", "any -> any"]

    def formulas_of(component):
        return [formula for move, formula in component.get("transitions", {}).items() if move in matching]

    leaving = leaving_values(scope) if is_a_move and "partition" not in scope.model.spec else 0
    return np.array(values(scope, formulas_of), float) + leaving


def leaving_values(scope):
    return np.array(values(scope, lambda component: [component.get("leaving", {}).get(scope["state"], 0)]), float)


def state_values(scope):
    """The `states` values, as they are written. Where the scope's clocks are arrays, an entry may be one."""

    def formulas_of(component):
        states = component.get("states", {})
        return [states.get(scope["state"], 0) if isinstance(states, dict) else states]

    return values(scope, formulas_of)


def while_values(scope, alive):
    """The `while` values, each times the share who earn it."""
    results = values(scope, lambda component: [component.get("value", 0)])
    for index, component in enumerate(scope.model.components):
        if curve := component.spec.get("while"):
            curve = scope[curve] if isinstance(curve, str) else Curve(curve, scope)
            results[index] *= min(curve.surv(scope["time"]), alive)
    return results


def as_rates(model, values):
    """Values for one unit of model time. Those that are paid as doses have none."""
    rates = []
    for component, value in zip(model.components, values, strict=True):
        per = component.spec.get("per", "year")
        period = model.cycle_length if per == "cycle" else YEARS_IN[per] / model.years_per_unit
        rates.append(0.0 if "doses" in component.spec else value / period)
    return rates


def doses_within(scope, length):
    """(component's index, model times) for the doses from the scope's time until just before `length` has passed."""
    model = scope.model
    for index, component in enumerate(model.components):
        if doses := component.spec.get("doses"):
            clock = scope["time_in_state" if doses.get("clock") == "state" else "time"]
            if "at" in doses:
                readings = np.array([scope.evaluate(time) for time in doses["at"]])
            else:
                every = scope.evaluate(doses["every"])
                count = min(math.floor(scope.evaluate(doses.get("max", 1e9))), model.horizon // every + 1)
                readings = scope.evaluate(doses.get("first", 0)) + every * np.arange(count)
            waits = readings[readings < scope.evaluate(doses.get("until", 1e9)) - INSTANT] - clock
            end = min(length, model.horizon - scope["time"])
            times = scope["time"] + np.maximum(waits[(waits >= -INSTANT) & (waits < end - INSTANT)], 0)
            if len(times):
                yield index, times


def row_weights(scope):
    """The weights of the trace's rows, as (row, component)."""
    model = scope.model
    default = model.spec["time"].get("count", "trapezoid")
    return np.transpose([counting_rule(each.spec.get("count", default), scope) for each in model.components])


def counting_rule(count, scope):
    cycles = scope.model.cycles
    inner = [1] * (cycles - 1)
    match count:
        case "trapezoid" | "half_cycle":
            return [0.5, *inner, 0.5]
        case "start":
            return [1, *inner, 0]
        case "end":
            return [0, *inner, 1]
        case "all":
            return [1, *inner, 1]
        case "simpson":
            weights = np.zeros(cycles + 1)
            paired = cycles - 3 if cycles % 2 else cycles
            for row in range(0, paired, 2):
                weights[row : row + 3] += [1 / 3, 4 / 3, 1 / 3]
            if cycles % 2:
                weights[paired:] += [3 / 8, 9 / 8, 9 / 8, 3 / 8]
            return weights
    return [scope.where(time=row * scope.model.cycle_length).evaluate(count) for row in range(cycles + 1)]


def with_totals(model, amounts):
    """Adds `cost` and `effect` along the last axis, which then has the model's outcomes."""
    in_total = [[component.block == block for block in ("costs", "effects")] for component in model.components]
    return np.concatenate([amounts, amounts @ np.array(in_total, float)], axis=-1)
