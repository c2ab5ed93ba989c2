"""Costs, effects and measures."""

from tests.random_models.generator.inputs import counting_rule


def value(draft):
    choices = draft.choices
    factors = [*draft.factors.held, draft.factors.time, ["price", "(c / 100)"]]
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
    if choices.maybe(0.25):
        spec["count"] = counting_rule(choices)
    if is_discounted and choices.maybe(0.25):
        spec["discount"] = choices.pick(0, 0.5, "d * 3")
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
