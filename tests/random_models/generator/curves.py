"""Survival curves."""

import math


def curve(draft, factors, speed=1.0):
    """A curve that reads these lists of factors, with a cumulative hazard of about `speed` at the horizon."""
    choices = draft.choices
    rate = round(choices.number(0.4, 1.5) * speed / draft.horizon, 4)
    family = choices.pick(*[standard_curve] * 6, spline, survival_table, hazard_curve, hazard_curve, *[built_curve] * 3)
    spec = family(draft, factors, rate)
    if choices.maybe(0.1):
        spec["time_ratio"] = draft.product(1.2, factors, most=1)
    if choices.maybe():
        spec["hazard_ratio"] = draft.product(1, factors)
    if choices.maybe(0.15):
        spec["cure"] = choices.pick(0.2, "q", "zero", f"min({draft.product(0.3, factors)}, 0.6)")
    elif family in (standard_curve, built_curve) and choices.maybe(0.2):
        spec |= changes_over_time(draft, factors, rate)
    return spec


def built_curve(draft, factors, rate):
    """A curve that is made from standard ones."""
    choices = draft.choices

    def part():
        return standard_curve(draft, factors, rate)

    match choices.pick("curve", "by_strategy", "join", "mixture"):
        case "curve":
            return {"curve": part()}
        case "by_strategy":
            return {"by_strategy": {name: part() for name in draft.strategies}}
        case "join":
            return choices.pick({"join": [part(), part()], "at": 1.5}, {"join": [part(), part(), part()], "at": [1, 2]})
    return {"mixture": [{"curve": part(), "weight": choices.pick(0.3, "q")}, {"curve": part(), "weight": "rest"}]}


def changes_over_time(draft, factors, rate):
    """Keys that make a hazard change with the clock. They are not written with `cure`, nor on a table."""
    choices = draft.choices
    wane = {"to": standard_curve(draft, factors, rate), "from": choices.pick(0.5, 1)}
    background = {
        "rate": f"{rate} * {choices.choice(draft.factors.event_clock)}",
        "as": choices.pick("floor", "excess"),
    }
    return choices.pick(
        {"hazard_ratio": "1 / (0.5 + t)"},
        {"wane": wane},
        {"background": background},
        {"wane": wane | {"over": 1.5}, "background": background},
    )


def standard_curve(draft, factors, mean_rate):
    choices = draft.choices
    rate = draft.product(mean_rate, factors, most=1)
    scale = draft.product(round(1 / mean_rate, 3), factors, most=1)
    return choices.pick(
        {"dist": "exponential", "rate": rate},
        {"dist": "weibull", "shape": draft.product(choices.number(1, 1.6), factors, most=1), "scale": scale},
        {"dist": "weibull_ph", "shape": choices.number(0.7, 1.3), "scale": rate},
        {"dist": "gompertz", "shape": round(choices.pick(-1.5, 1) / draft.horizon, 3), "rate": rate},
        {"dist": "lognormal", "meanlog": f"log({scale})", "sdlog": choices.number(0.6, 1.3)},
        {"dist": "loglogistic", "shape": choices.number(0.8, 2), "scale": scale},
        {"dist": "gamma", "shape": choices.number(0.8, 2), "rate": rate},
        {"dist": "gengamma", "mu": f"log({scale})", "sigma": choices.number(0.7, 1.2), "q": choices.pick(-0.6, 1.3)},
    )


def spline(draft, factors, rate):
    """Its cubic term is too small to make survival rise."""
    choices = draft.choices
    last_knot = round(math.log(draft.horizon), 2)
    return {
        "dist": "spline",
        "scale": choices.pick("hazard", "odds", "normal"),
        "knots": [last_knot - 2.5, last_knot - 1, last_knot - 0.25],
        "gamma": [f"log({draft.product(rate, factors, most=1)})", choices.number(0.9, 1.2), choices.pick(-0.05, 0.1)],
    }


def survival_table(draft, factors, rate):
    choices = draft.choices
    rows = [[time, *(round(math.exp(-rate * time**power), 4) for power in (1.2, 0.7))] for time in (0.5, 1.5, 2.5)]
    spec = {"dist": "table", "beyond": choices.pick("never", "last_hazard")}
    if "partition" in draft.spec and choices.maybe():  # the comparison of `des` needs a hazard without drops
        spec["steps"] = True
    if choices.maybe():
        return spec | {"rows": [["time", "survival", "other"], *rows]}
    name = f"registry{len(draft.spec['tables'])}"
    draft.add("tables", **{name: {"rows": [["since", "early", "late"], *rows], "keys": {"since": "linear"}}})
    column = "late"
    if draft.factors.state and draft.factors.state in factors:
        column = {state: choices.pick("early", "late") for state in draft.living}
    return spec | {"table": name, "time": "since", "column": column}


def hazard_curve(draft, factors, rate):
    clock = draft.factors.event_clock
    formula = draft.product(f"{rate} * {draft.choices.choice(clock)}", [clock, *factors], most=1)
    if draft.choices.maybe(0.3):
        formula += f" + {draft.product(round(rate / 3, 4), factors, most=1)}"
    return {"dist": "hazard", "rate": formula}
