"""Events that repeat or are overdue, `set` in steps, and draws in formulas."""

from tests.random_models.generator.events import condition, count_event, destination


def add_repeating_event(draft):
    """Its interval may be shorter than a cycle, and with trackers it may change."""
    choices = draft.choices
    has_trackers = "trackers" in draft.spec

    def in_cycles(*counts):
        return round(choices.choice(counts) * draft.cycle_length, 4)

    interval = in_cycles(0.5, 0.7, 1, 1.5)
    intervals = [interval, f"{interval} * (1 + old)"]
    if has_trackers:
        intervals += [f"{interval} * (1 + k / 2)", f"ifelse(flag1, {in_cycles(0.6)}, {interval})"]
    review = {"every": choices.choice(intervals), "clock": choices.pick("model", "state")}
    if choices.maybe():
        review["first"] = in_cycles(0.3, 1, 1.2) if review["clock"] == "state" else in_cycles(-0.4, 0, 0.3, 1)
    if choices.maybe():
        review["until"] = in_cycles(2, 3.3)
    if choices.maybe(0.3):
        review["from"] = choices.sample(draft.living, 1)
    if choices.maybe(0.3):
        review["when"] = condition(draft)
    if choices.maybe(0.4):
        review["to"] = destination(draft)
    if has_trackers:
        review["set"] = steps(draft)
        if choices.maybe():
            review["to"] = {"B": choices.pick("flag1", "0.3 * flag1 + 0.2 * k"), "A": "rest"}
    draft.add("events", review=review)
    count_event(draft, "review")


def steps(draft):
    return draft.choices.pick(
        [{"k": "min(k + 1, 2)"}, {"flag1": "k == 1"}],
        [{"flag1": "flag2", "flag2": "1 - flag1"}, {"k": "flag1 + flag2"}],
        [{"flag1": "bernoulli(0.2 + 0.3 * k)"}, {"k": "min(k + flag1 * bernoulli(0.5), 2)"}],
        [{"k": {"dist": "categorical", "probs": {"0": 0.5, "1": 0.2, "2": 0.3}}}, {"flag1": "k == 2"}],
        [{"k": "bernoulli(0.5) + bernoulli(0.3)"}, {"flag1": "k > 0"}],
    )


def add_schedules_with_trackers(draft):
    """A repeating event; a random one whose `to` reads its steps; and a time that this one brings forward."""
    choices = draft.choices
    add_repeating_event(draft)
    draft.add("trackers", deadline=round(0.93 * draft.horizon, 3))
    test = {"after": {"dist": "exponential", "rate": round(1.5 / draft.horizon, 3)}, "set": steps(draft)}
    test["set"].append({"deadline": f"deadline - {round(0.41 * draft.horizon, 3)}"})
    if choices.maybe():
        test["to"] = {"B": "0.8 * flag1", "A": "rest"}
    expiry = {"at": "deadline", "clock": "model", "overdue": choices.pick("now", "now", "never"), "to": "Dead"}
    draft.add("events", test=test, expiry=expiry)


def add_reading_with_error(draft):
    """A repeating test that draws a number. The interpreter knows on which side of 0.5 it falls."""
    draws = ["normal(0.4, 1)", "lognormal(-0.5, 0.6)", "uniform(0, 1.2)", "poisson(0.8)", "gamma(2, 3)", "beta(2, 3)"]
    reading = [{"flag2": f"{draft.choices.choice(draws)} > 0.5"}, {"k": "min(k + flag2, 2)"}]
    test = {"every": round(0.8 * draft.cycle_length, 4), "clock": "model", "set": reading}
    draft.add("events", test=test | {"to": {"B": "flag2", "A": "rest"}})
