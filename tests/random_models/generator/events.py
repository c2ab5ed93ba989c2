"""Events: a few at random, and groups of them that chance alone would seldom bring together."""

from tests.random_models.generator.curves import curve, standard_curve
from tests.random_models.generator.inputs import distribution


def add_events(draft, count):
    """The first is a random move, so that something happens in every model."""
    choices = draft.choices
    events = [random_event(draft) | {"to": destination(draft)}]
    for _ in range(count - 1):
        event = random_event(draft) if choices.maybe() else set_event(draft)
        restarts_itself = event.get("at") == 0 and event["clock"] == "state"
        if choices.maybe(0.65) and not restarts_itself:
            event["to"] = destination(draft)
        if choices.maybe(0.35):
            event["when"] = condition(draft)
        if choices.maybe(0.12):
            event["stop"] = True
        events.append(event)
    for position, event in enumerate(events):
        if choices.maybe(0.4):
            event["from"] = choices.sample(draft.living, choices.randint(1, 2))
        if "trackers" in draft.spec and choices.maybe(0.8):
            event["set"] = settings(draft)
        draft.add("events", **{f"e{position}": event})


def random_event(draft):
    choices = draft.choices
    after = "shared" if choices.maybe(0.15) else curve(draft, draft.factors.held)
    return {"after": after, "clock": choices.pick("model", "state")}


def set_event(draft):
    readings = [0, 0.5, 1, 1.25, 2, draft.spec["time"]["horizon"], "1.1 * a", "1 + old", "age / 40"]
    readings.append('ifelse(state == "A", 1.1, 1.3)')
    if "trackers" in draft.spec:
        readings.append("1 + k")
    return {"at": draft.choices.choice(readings), "clock": draft.choices.pick("model", "state")}


def destination(draft):
    choices = draft.choices
    living = choices.choice(draft.living)
    return choices.pick(
        living,
        choices.choice(draft.spec["states"]),
        {choices.choice(draft.spec["dead"]): choices.pick(0.2, "q", "zero", "0.2 * treated"), living: "rest"},
        {"A": draft.product(0.25, draft.factors.held, most=1), "B": "rest"},
    )


def condition(draft):
    conditions = ["treated", "not treated", "old", "a > 0.9", 'state != "B"', 'strategy in ("S1", "S2")']
    if "trackers" in draft.spec:
        conditions += ["k < 2", "flag1", "not flag1", "k > 0 and not flag2"]
    return draft.choices.choice(conditions)


def settings(draft):
    return draft.choices.pick(
        {"k": "min(k + 1, 2)"},
        {"flag1": 1},
        {"flag2": 1},
        {"flag1": "flag2", "flag2": "1 - flag1"},
        {"flag1": "time_in_state > 1.05"},
    )


def count_event(draft, name):
    draft.add("measures", **{f"{name}_count": {"events": {name: 1}}})


def add_uses_of_trackers(draft):
    """Some of the manual's recipes, in a model that has events and trackers."""
    choices = draft.choices
    first_event = draft.spec["events"]["e0"]
    if choices.maybe():
        update = choices.pick('previous_state == "A"', "k > 0", "time > 1.7", "1 - flag2")
        draft.add("trackers", flag2={"update": update})
    if choices.maybe(0.3):
        draft.add("trackers", due=choices.pick(0, 0.5, 0.8))
        interval = choices.pick(0.5, 0.8, 1.5)
        draft.add("events", visit={"at": "due", "clock": "model", "set": {"due": f"due + {interval}"}})
        count_event(draft, "visit")
    if choices.maybe(0.3):
        draft.add("trackers", last_event=0)
        first_event.setdefault("set", {})["last_event"] = "time"
        draft.add("costs", aftercare={"states": "by_time.p(max(time - last_event, 0))"})
        draft.breaks.append("2 * (time - last_event)")


def add_drawn_tracker(draft):
    """An event that draws a score, on which a risk depends. As for an attribute, 0.5 is the interpreter's cut-off."""
    draft.add("trackers", score=0)
    rate = round(2 / draft.horizon, 3)
    test = {"after": {"dist": "exponential", "rate": rate}, "set": {"score": distribution(draft.choices)}}
    referral = {"after": {"dist": "exponential", "rate": rate}, "when": "score > 0.5", "to": "B"}
    draft.add("events", test=test, referral=referral)
    draft.add("costs", testing={"events": {"test": "score"}})


def add_events_by_strategy(draft):
    """Each strategy has an event of its own with the same risk. Only the tracker that it sets differs."""
    after = standard_curve(draft, draft.factors.fixed, round(2 / draft.horizon, 3))
    for position in (1, 2):
        event = {"when": f'strategy == "S{position}"', "after": after, "set": {f"flag{position}": 1}}
        draft.add("events", **{f"treat{position}": event})
    hazard_ratio = "1 - 0.8 * flag1 + flag2"
    death = standard_curve(draft, draft.factors.fixed, round(1 / draft.horizon, 3)) | {"hazard_ratio": hazard_ratio}
    draft.add("events", death={"after": death, "clock": "model", "to": "Dead"})


def add_event_due_twice(draft):
    """An event that falls due, by its move, a second time within one cycle."""
    choices = draft.choices
    cycle = choices.randint(0, 1)
    first = round((cycle + 0.3) * draft.cycle_length, 3)
    second = round((cycle + choices.pick(0.6, 0.9)) * draft.cycle_length, 3)
    draft.add("events", dose={"at": f'ifelse(state == "A", {first}, {second})', "clock": "model", "to": "B"})
    count_event(draft, "dose")


def add_event_with_cure(draft):
    """An event with a cured share, which may repeat, and whose hazard changes while its clock runs."""
    choices = draft.choices
    relapse = {"after": standard_curve(draft, draft.factors.fixed, round(4 / draft.horizon, 3))}
    relapse["after"]["cure"] = choices.pick(0.4, "q", 'ifelse(state == "B", 0.6, 0.3)')
    switch = {"at": round(0.4 * draft.horizon, 3), "clock": "model"}
    if "trackers" in draft.spec:
        relapse["clock"] = choices.pick("model", "state")
        relapse["after"]["hazard_ratio"] = "ifelse(flag1, 1.5, 0.3)"
        switch["set"] = {"flag1": 1}
    else:
        relapse["clock"] = "model"
        relapse["after"]["hazard_ratio"] = 'ifelse(state == "B", 1.5, 0.3)'
        switch["to"] = "B"
    if choices.maybe():
        relapse["to"] = choices.choice(draft.spec["states"])
    draft.add("events", switch=switch, relapse=relapse)
    count_event(draft, "relapse")
