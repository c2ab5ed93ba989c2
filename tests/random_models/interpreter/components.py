"""What is counted. Each function gives an entry for each of the model's components."""

import numpy as np

from tests.random_models.interpreter.model import YEARS_IN


def values(scope, formulas_of):
    """The sum of the formulas that `formulas_of` picks from each component."""
    results = []
    for component in scope.model.components:
        own_scope = scope.where(component=component.name) if "for_each" in component.spec else scope
        results.append(sum(own_scope.evaluate(formula) for formula in formulas_of(component.spec)))
    return results


def start_values(scope):
    if scope["state"] in scope.model.dead:
        return np.zeros(len(scope.model.components))
    return np.array(values(scope, lambda component: [component.get("start", 0)]))


def event_values(scope, event):
    return np.array(values(scope, lambda component: [component.get("events", {}).get(event, 0)]))


def move_values(scope, to):
    """The `transitions` values for a move from the scope's state."""
    is_a_move = to != scope["state"] or bool(scope.model.events)
    matching = [f"{scope['state']} -> {to}"]
    if is_a_move:
        matching += [f"{scope['state']} -> any", f"any -> {to}", "any -> any"]

    def formulas_of(component):
        return [formula for move, formula in component.get("transitions", {}).items() if move in matching]

    return np.array(values(scope, formulas_of), float)


def state_rates(scope):
    """The `states` values for one unit of model time. Where the scope's clocks are arrays, an entry may be one."""
    model = scope.model

    def formulas_of(component):
        states = component.get("states", {})
        return [states.get(scope["state"], 0) if isinstance(states, dict) else states]

    rates = []
    for component, value in zip(model.components, values(scope, formulas_of), strict=True):
        per = component.spec.get("per", "year")
        period = model.cycle_length if per == "cycle" else YEARS_IN[per] / model.years_per_unit
        rates.append(value / period)
    return rates


def discount_rates(scope):
    """Continuous rates, for one unit of model time."""
    model = scope.model
    discount = model.spec["discount"]
    rates = []
    for component in model.components:
        block = "effects" if component.block == "life_years" else component.block
        rates.append(scope.evaluate(component.spec.get("discount", discount.get(block, 0))))
    rates = np.array(rates)
    continuous = {"annual": np.log1p(rates), "monthly": 12 * np.log1p(rates / 12), "continuous": rates}
    return continuous[discount.get("compounding", "annual")] * model.years_per_unit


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
