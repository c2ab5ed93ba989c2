"""A model that has been checked and bound to its tables. It is all that an engine sees."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.frozen import frozen
from healthsim_cli.model.budget import Budget
from healthsim_cli.model.layers import Layers
from healthsim_cli.model.lookups import Lookup
from healthsim_cli.model.origin import Origin
from healthsim_cli.model.parameters import Parameters
from healthsim_cli.model.population import Population
from healthsim_cli.model.rules import Event, Strategy
from healthsim_cli.model.timeline import Timeline
from healthsim_cli.record import ModelRecord, TableRecord
from healthsim_cli.results import STOPPED
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.model import ModelSpec
from healthsim_cli.spec.tree import Tree

TOTALS = ("cost", "effect", "life_years")
"""The outcomes that every model has. Each is the sum of the components of that kind."""


@frozen(eq=False)
class Component:
    """One thing that is counted, such as the cost of a drug."""

    name: str
    kind: str  # cost, effect, measure or life_years
    weights: np.ndarray  # (cycle,) how much each row of the trace counts


@frozen
class Conventions:
    """How time is counted and discounted, in words by topic, under each kind of engine."""

    by_cycles: dict[str, str]
    continuous: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model, which `load_model` returns and the `run_…` functions take.

    It keeps its own copy of the model and of the tables, so later changes to their files do not affect it. Runs do
    not change it. Only the attributes listed here are public.

    Attributes:
        name: The model's `name`, or else that of its file.
        states: The names of the states.
        strategies: The names of the strategies. The first is the default comparator.
        outcomes: "cost", "effect" and "life_years", and then the name of each cost, effect and measure.
        groups: "all", and then each subgroup of the population.
        default_engine: The engine that the analyses use unless they are given one: "cohort", "micro" or "des".
        warnings: What the model allows, but its author is unlikely to have meant.

    Example:
        >>> model = healthsim.load_model("hip_replacement.yaml")
        >>> model.strategies
        ('Standard', 'New')
        >>> model.outcomes[:3]
        ('cost', 'effect', 'life_years')
        >>> model.default_engine
        'cohort'
    """

    # How it was written.
    origin: Origin
    document: Document  # with the scenario's and the overrides' settings applied
    layers: Layers  # the formulas that replace declared values

    # What the engines run.
    form: str  # transitions, events or partition; or tree, for a tree alone
    states: tuple[str, ...]
    dead: frozenset[int]  # positions in `states`
    timeline: Timeline
    discount_at_cycle_end: bool
    components: tuple[Component, ...]  # life years come first
    population: Population
    parameters: Parameters
    bound_strategies: tuple[Strategy, ...]
    text_codes: TextCodes
    trackers: tuple[str, ...]
    textual: frozenset[str]  # the trackers and attributes that hold text
    drawn_attributes: tuple[str, ...]
    lookups: dict[str, Lookup]

    # What `check` and run.json say of it.
    files: dict[str, str]  # SHA-256 by path, the model's own first
    tables_read: tuple[TableRecord, ...]
    unused: dict[str, str]  # the kind of each name that nothing reads
    conventions: Conventions
    warnings: list[str]
    record: ModelRecord = field(default_factory=ModelRecord)
    budget: Budget | None = None
    default_engine: str = ""  # set by `loading`, which knows the engines

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.states)} states, {len(self.bound_strategies)} strategies>"

    @property
    def spec(self) -> ModelSpec:
        """The model as it is written. Its formulas, like those of `layers`, are texts that `formulas.parser` parses."""
        return self.document.spec

    @property
    def tree(self) -> Tree | None:
        """The decision tree as it is written, with each strategy's choices. Each bound strategy has its paths."""
        return self.document.tree

    def place(self, *path: str | int) -> Place:
        """Where a part of the model was written."""
        return self.document.place(*path)

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def file(self) -> str:
        return self.document.file

    @property
    def overrides(self) -> dict[str, str]:
        return self.origin.overrides

    @property
    def table_files(self) -> dict[str, str]:
        return self.origin.table_files

    @property
    def scenario(self) -> str | None:
        return self.origin.scenario

    @property
    def scenarios(self) -> dict[str, str]:
        """The description of each scenario, by name."""
        return {name: scenario.description for name, scenario in self.spec.scenarios.items()}

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(strategy.name for strategy in self.bound_strategies)

    @property
    def groups(self) -> tuple[str, ...]:
        return ("all", *self.population.groups)

    @property
    def has_memory(self) -> bool:
        """Whether people in one state and stratum can differ, by their trackers or their drawn attributes."""
        return bool(self.drawn_attributes) or any(strategy.trackers for strategy in self.bound_strategies)

    @property
    def numeric_trackers(self) -> tuple[str, ...]:
        """The trackers that hold numbers, and so have a mean."""
        return tuple(name for name in self.trackers if name not in self.textual)

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        return (*TOTALS, *(component.name for component in self.components if component.name not in TOTALS))

    @cached_property
    def outcome_parts(self) -> tuple[tuple[int, ...], ...]:
        """For each outcome, the positions of the components that add up to it."""
        return tuple(self._parts_of(outcome) for outcome in self.outcomes)

    @cached_property
    def events(self) -> tuple[str, ...]:
        """The names of the events that can happen under any strategy."""
        return tuple(dict.fromkeys(event.name for event in self._bound_events()))

    @cached_property
    def trace_states(self) -> tuple[str, ...]:
        """The states, and `STOPPED` if an event can stop someone's follow-up."""
        can_stop = any(transition.stops for event in self._bound_events() for transition in event.transitions)
        return (*self.states, STOPPED) if can_stop else self.states

    def _parts_of(self, outcome: str) -> tuple[int, ...]:
        is_total = outcome in TOTALS
        return tuple(
            position
            for position, component in enumerate(self.components)
            if component.name == outcome or (is_total and component.kind == outcome)
        )

    def _bound_events(self) -> list[Event]:
        return [event for strategy in self.bound_strategies for rules in strategy.states for event in rules.events]
