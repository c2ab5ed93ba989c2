"""Costs, effects and measures."""

from tests.random_models.generator.curves import curve
from tests.random_models.generator.inputs import counting_rule


def value(draft, reads_state=True):
    choices = draft.choices
    held = draft.factors.held if reads_state else draft.factors.fixed
    factors = [*held, draft.factors.time, ["price", "(c / 100)"]]
    if choices.maybe(0.6):
        factors.append(draft.factors.time_in_state)
    first, second = (draft.product(choices.number(0.5, 3), factors, most=3) for _ in range(2))
    return choices.pick(
        first,
        first,
        f"{first} + {second}",
        f"{first} - 0.2 * {second}",
        f"{first} / (1 + 0.5 * {second})",
        f"ifelse({choices.pick('treated', 'time < 2', 'old')}, {first}, {second})",
    )


def doses(draft):
    """A schedule, which may differ by strategy, draw and patient, and have several doses in a cycle."""
    choices = draft.choices
    spec = {"at": [0, choices.pick(1, 0.4, "a"), draft.cycle_length * 2, 100]}
    if choices.maybe(0.7):
        every = choices.pick(draft.cycle_length, 0.3, 1.5, "0.5 + 0.25 * treated", "0.2 + q", "1 + 0.5 * old")
        spec = {"every": every, **choices.some({"first": choices.pick(0.2, 1), "max": choices.pick(3, "2 + a")}, 1)}
    if choices.maybe(0.3):
        spec["until"] = choices.pick(3, "1 + b")
    return spec | {"clock": "model" if "partition" in draft.spec else choices.pick("model", "state")}


def add_timing(draft, spec):
    """A component's own timing, in either of the two places for it."""
    timing = draft.choices.pick("cycle_start", "mid_cycle", "cycle_end", "whole_years", "row", "cycle / 2 + 0.1")
    if "doses" not in spec:
        spec["count"] = draft.choices.pick("trapezoid", "start", "end")
    if "discount" in spec:
        spec["discount"] = {"rate": spec["discount"], "timing": timing}
    else:
        spec["timing"] = timing


def component(draft, is_discounted):
    choices = draft.choices
    by_state = {state: value(draft) for state in draft.living if state == "A" or choices.maybe(0.7)}
    spec = {
        "states": choices.pick(value(draft), by_state),
        "per": choices.pick("year", "year", "month", "week", "day", "cycle"),
    }
    if choices.maybe(0.4):
        spec["start"] = value(draft)
    if choices.maybe(0.6):
        moves = ["any -> Dead"]
        if "partition" not in draft.spec:
            moves = choices.sample([*moves, "A -> B", "A -> A", "B -> B", "any -> B", "B -> any", "any -> any"], 2)
        spec["transitions"] = {move: value(draft) for move in moves}
    if "events" in draft.spec and choices.maybe(0.7):
        spec["events"] = {event: value(draft) for event in choices.some(draft.spec["events"], 2)}
    if choices.maybe(0.4):
        spec["leaving"] = {"A" if "partition" in draft.spec else choices.choice(draft.living): value(draft)}
    if "partition" in draft.spec and choices.maybe(0.6):
        spec["while"] = choices.pick("curve1", curve(draft, draft.factors.fixed))
        spec["value"] = value(draft, reads_state=False)
    if choices.maybe(0.3):
        del spec["per"]
        spec["doses"] = doses(draft)
    elif choices.maybe(0.25):
        spec["count"] = counting_rule(choices)
    if is_discounted and choices.maybe(0.25):
        spec["discount"] = choices.pick(0, 0.5, "d * 3", "d + 0.02 * time")
    if choices.maybe(0.35):
        add_timing(draft, spec)
    return spec


def add_components(draft):
    care = component(draft, is_discounted=True)
    if draft.choices.maybe(0.3):
        care["for_each"] = ["ward", "clinic"]
        care["states"] = f'ifelse(component == "ward", {value(draft)}, {value(draft)})'
    # One cost reads every parameter, so that a wrong value shows whichever factors the others have.
    inputs = {"start": "a + b + c / 100 + d + q + w + v + zero + one + split.x + 3 * split.y + 10 * coef.age"}
    draft.add("costs", care=care, inputs=inputs)
    draft.add("effects", utility=component(draft, is_discounted=True))
    draft.add("measures", visits=component(draft, is_discounted=False))
