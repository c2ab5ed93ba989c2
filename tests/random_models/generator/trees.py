"""A decision tree in front of the states, and its values."""


def add_tree(draft, is_before_partition):
    """Decisions, shared subtrees and `via`, which the state model reads too unless it is a partition."""
    choices = draft.choices
    first, second, last = ("A", "A", "Dead") if is_before_partition else ("A", "B", choices.pick("end", "Dead"))

    def probability(*more):
        return f"min({draft.product(choices.number(0.2, 0.5), [*draft.factors.fixed, list(more)])}, 0.6)"

    draft.spec["tree"] = {
        "Root": {"Ill": probability(), "Plan": "rest"},
        "Ill": "Plan",
        "Plan": ["Test", "Wait"],
        "Test": {"Positive": f'ifelse(via("Ill"), 0.9, {probability()})', "Wait": "rest"},
        "Positive": ["Treat", "Wait"],
        "Treat": {first: "rest", last: probability('(1 - 0.5 * via("Ill"))'), "Wait": choices.pick(0.1, "zero / 3")},
        "Wait": choices.pick(first, {"Worse": probability('(1 + via("Ill"))'), first: "rest"}),
    }
    if draft.spec["tree"]["Wait"] != first:
        draft.spec["tree"]["Worse"] = second
    for settings in draft.spec["strategies"].values():
        settings["choose"] = {
            "Plan": choices.pick("Test", "Test", "Wait"),
            "Positive": choices.pick("Treat", "Treat", "Wait"),
        }
    if not is_before_partition and choices.maybe(0.7):
        draft.factors.history += ['(1 + 0.4 * via("Ill"))', 'ifelse(via("Treat"), a, 1)']
        if "trackers" in draft.spec:
            draft.spec["trackers"]["k"]["initial"] = 'via("Positive")'


def add_values(draft):
    """The components' values, and a condition on the path for each event that has one."""
    choices = draft.choices
    for event in draft.spec.get("events", {}).values():
        if "when" in event and choices.maybe(0.5):
            event["when"] = f'({event["when"]}) or via("Ill")'
    factors = [*draft.factors.fixed, ['(1 + via("Ill"))', '(2 - via("Wait"))', "price"]]
    keys = ["Root", "Test", "Treat", "Wait", "Plan -> Wait", "Test -> Positive", "Root -> Plan", "A"]
    for block, name in (("costs", "care"), ("effects", "utility"), ("measures", "visits")):
        values = {key: draft.product(choices.number(0.5, 3), factors) for key in choices.sample(keys, 3)}
        draft.spec[block][name]["tree"] = values
