"""The kinds of random model, and the order in which one is put together."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import yaml

from tests.random_models.generator import changes, components, events, inputs, movement, schedules, trees
from tests.random_models.generator.choices import Choices
from tests.random_models.generator.draft import Draft

CONTINUOUS_DRAWS = "normal|lognormal|uniform|poisson|gamma|beta|draw"


@dataclass
class Kind:
    name: str
    block: str  # transitions, events or partition
    has_trackers: bool = False
    extra: Callable | None = None  # adds what the kind is there to try
    same_risks: bool = False  # for all strategies, and all people of a row: `micro` then takes its short cuts
    slow_as_cohort: bool = False  # it can have thousands of combinations, so only a thorough run tries `cohort`
    has_tree: bool = False

    @property
    def engines(self):
        if self.block == "partition":
            return ["cohort"]
        return ["cohort", "micro", "des"] if self.block == "events" else ["cohort", "micro"]


KINDS = [
    Kind("transitions", "transitions"),
    Kind("transitions with trackers", "transitions", has_trackers=True),
    Kind("trackers that are clocks", "transitions", has_trackers=True, extra=movement.add_clock_trackers),
    Kind("partition", "partition"),
    Kind("events", "events"),
    Kind("events with trackers", "events", has_trackers=True, extra=events.add_uses_of_trackers),
    Kind("a drawn tracker", "events", has_trackers=True, extra=events.add_drawn_tracker),
    Kind("events by strategy", "events", has_trackers=True, extra=events.add_events_by_strategy, same_risks=True),
    Kind("an event due twice in a cycle", "events", extra=events.add_event_due_twice),
    Kind("cure", "events", extra=events.add_event_with_cure),
    Kind("cure with trackers", "events", has_trackers=True, extra=events.add_event_with_cure),
    Kind("a repeating event", "events", extra=schedules.add_repeating_event),
    Kind(
        "schedules with trackers",
        "events",
        has_trackers=True,
        extra=schedules.add_schedules_with_trackers,
        slow_as_cohort=True,
    ),
    Kind("a reading with error", "events", has_trackers=True, extra=schedules.add_reading_with_error),
    Kind("a tree and transitions", "transitions", has_trackers=True, has_tree=True),
    Kind("a tree and events", "events", extra=schedules.add_repeating_event, has_tree=True),
    Kind("a tree and a partition", "partition", has_tree=True),
]


@dataclass
class Case:
    """A random model, and how it is to be run."""

    seed: int
    kind: Kind
    spec: dict
    breaks: list  # see `Draft`
    scenario: str | None
    overrides: dict
    inputs_to_vary: list

    @property
    def engines(self):
        """Those of its kind, without `cohort` if a person draws from more than a list of values."""
        people = yaml.safe_dump([self.spec["population"].get("attributes"), self.spec.get("trackers"), self._sets])
        drawn = {*re.findall(r"dist: (\w+)", people), *re.findall(rf"\b({CONTINUOUS_DRAWS})\(", people)}
        needs_individuals = "sd:" in people or "covariance:" in people or drawn - {"bernoulli", "categorical"}
        return [engine for engine in self.kind.engines if engine != "cohort" or not needs_individuals]

    @property
    def _sets(self):
        return [event.get("set") for event in self.spec.get("events", {}).values()]

    @property
    def text(self):
        """The model file."""
        return yaml.safe_dump(self.spec, sort_keys=False, default_flow_style=None, width=120)


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def generate(seed):
    """The case of this number. Kinds take turns, and every other round of them is run with a scenario and `--set`."""
    kind = kind_of(seed)
    choices = Choices(seed)
    draft = Draft(choices, spec={"format": 1})
    differ_in_risks = not kind.same_risks and choices.maybe(0.8)
    # The interpreter's work grows with the histories that it must keep apart.
    inputs.add_time(draft, most_cycles=5 if kind.has_trackers else 8)
    inputs.add_states(draft, most_dead=1 if kind.block == "partition" else 2)
    inputs.add_parameters(draft)
    inputs.add_strategies(draft, differ_in_risks)
    inputs.add_population(draft, 2 if kind.has_trackers else 3, differ_in_risks)
    inputs.add_tables(draft)
    inputs.add_clocks(draft)
    if kind.has_trackers:
        movement.add_trackers(draft)
        if not kind.same_risks and choices.maybe(0.4):
            inputs.add_drawn_attribute(draft)
    inputs.add_sampling(draft, Choices(f"sampling {seed}"), may_draw=kind.has_trackers and not kind.same_risks)
    if kind.has_tree:
        trees.add_tree(draft, is_before_partition=kind.block == "partition")
    add_movement(draft, kind)
    if kind.extra:
        kind.extra(draft)
    components.add_components(draft)
    if kind.has_tree:
        trees.add_values(draft)
    overrides = changes.add_scenario(draft)
    is_changed = seed // len(KINDS) % 2 == 1
    return Case(
        seed=seed,
        kind=kind,
        spec=draft.spec,
        breaks=draft.breaks,
        scenario="other" if is_changed else None,
        overrides=overrides if is_changed else {},
        inputs_to_vary=changes.inputs_to_vary(choices),
    )


def add_movement(draft, kind):
    if kind.block == "partition":
        movement.add_partition(draft)
        return
    movement.add_start(draft)
    if kind.block == "events":
        events.add_events(draft, count=1 if kind.same_risks else draft.choices.randint(2, 4))
        return
    if kind.has_trackers:
        movement.add_updates(draft)
    movement.add_transitions(draft)
