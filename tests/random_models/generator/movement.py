"""How people move: `start`, `transitions`, `partition`, and the trackers that moves update."""

from tests.random_models.generator.curves import curve
from tests.random_models.generator.inputs import factors_of_clock


def add_start(draft):
    """Also gives what only a model that follows people from state to state can read."""
    choices = draft.choices
    draft.spec["start"] = choices.pick(
        "A",
        {"A": "rest", "B": choices.pick(0.3, "q", "0.2 + 0.3 * old", "zero")},
        {"A": 0.7, "B": "q / 3", "Dead": "rest"},
        {"A": "split.x + split.z", "B": "split.y"},
    )
    if "tree" in draft.spec:
        del draft.spec["start"]
    draft.add("survival", shared=curve(draft, draft.factors.fixed))
    draft.factors.state += ['(1 + 0.3 * (state == "B"))', 'ifelse(state in ("A", "Dead"), 1, b)']
    draft.factors.time_in_state += factors_of_clock("time_in_state")
    draft.factors.time_in_state += ["grid(time, time_in_state)", "(1 + 0.3 * (time - time_in_state > 1.1))"]
    draft.breaks.append("2 * time_in_state")


def add_trackers(draft):
    """A count of at most 2 and two flags, which keeps the possible histories few."""
    count = {"initial": draft.choices.pick(0, 0, "old", 'state == "B"')}
    draft.add("trackers", k=count, flag1=0, flag2=0)
    draft.factors.history += [
        "(1 + 0.25 * k)",
        "ifelse(flag1, 0.4, 1)",
        "(1 + 0.5 * flag2)",
        "ifelse(k > 0 and not flag1, 1.3, b)",
        "(1 - 0.5 * flag1 + 0.4 * flag2)",
    ]


def add_updates(draft):
    """Updates for the trackers of a model of `transitions`."""
    choices = draft.choices
    trackers = draft.spec["trackers"]
    trackers["k"]["update"] = choices.pick(
        "min(k + (state != previous_state), 2)",
        'ifelse(state == "B", min(k + 1, 2), 0)',
        "min(k + flag1, 2)",
        "ifelse(time_in_state > 1, 1, k)",
        "ifelse(treated, k, 1)",
    )
    trackers["flag1"] = {
        "update": choices.pick('flag1 or state == "B"', "k > 0", "time >= 2", "1 - flag1", "a * k > 1.1")
    }
    trackers["flag2"] = {"update": choices.pick('previous_state == "A"', "flag1", "0")}


def add_clock_trackers(draft):
    """Trackers that count or note the time, which a cohort holds in a tunnel, and a risk that reads them."""
    choices = draft.choices
    entering = 'state == "B" and previous_state != "B"'
    updates = [
        f"ifelse({entering}, 0, {{x}} + cycle_length)",
        f"ifelse({entering}, time, {{x}})",
        f"ifelse({entering}, age / 40 + years, {{x}})",
        'ifelse(state == "A", 0, min({x} + 1, 6))',
        "ifelse(state == previous_state, max({x} - 0.5, 0), 3)",
        'ifelse(state == "B", {x} + 1, {x})',
        "{x} + a",
        "ifelse(flag1, 1, {x} + 1)",
        "ifelse(state != previous_state, time, {x})",
    ]
    for name in ("clock1", "clock2")[: choices.randint(1, 2)]:
        update = choices.choice(updates).format(x=name)
        draft.add("trackers", **{name: {"initial": choices.pick(0, 0, 1, "old"), "update": update}})
        reading = choices.pick(name, f"abs(time - {name})")
        state = choices.choice(draft.living)
        draft.spec["transitions"][state] = {"Dead": f"0.3 / (1 + {reading})", "A": 0.2, "B": 0.2} | {state: "rest"}
        draft.add("costs", **{f"by_{name}": {"states": choices.pick(reading, {"B": reading})}})


def probability(draft, factors):
    """At most 0.24, so that a row of five states leaves something for `rest`."""
    choices = draft.choices
    size = draft.product(choices.number(0.05, 0.3), factors, most=3)
    formula = choices.pick(
        f"rate_to_prob({size}, cycle_length)",
        f"rescale_prob(0.5, 1, {size})",
        f"apply_hr(0.5, {size})",
        f"apply_or(0.5, {size})",
        "shared.prob(time)",
        "shared.prob(time_in_state)",
    )
    return choices.pick(*[f"min({formula}, 0.24)"] * 6, f"treated * min({formula}, 0.24)", "zero / 3")


def add_transitions(draft):
    choices = draft.choices
    transitions = {}
    for state in draft.living:
        factors = [*draft.factors.held, draft.factors.time]
        if choices.maybe(0.6):
            factors += [draft.factors.time_in_state] * 2
        rest = state if choices.maybe(0.8) else choices.choice(draft.living)
        row = {to: probability(draft, factors) for to in draft.spec["states"] if choices.maybe(0.75)}
        transitions[state] = row | {rest: "rest"}
    if choices.maybe(0.3):
        transitions["B"] = choices.pick("A", {"B": "split.x", "A": "split.y", "Dead": "split.z"})
    draft.spec["transitions"] = transitions


def add_partition(draft):
    """Later curves tend to be higher, but may cross the earlier ones."""
    for position, state in enumerate(draft.living, start=1):
        draft.add("survival", **{f"curve{position}": curve(draft, draft.factors.fixed, speed=1.5 / position)})
        draft.add("partition", **{state: f"curve{position}"})
