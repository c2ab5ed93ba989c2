"""A model, checked and bound to its tables: all that an engine sees."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.model.lookups import Lookup
from healthsim_cli.model.parameters import Parameters
from healthsim_cli.model.population import Population
from healthsim_cli.model.rules import Strategy
from healthsim_cli.model.timeline import Timeline
from healthsim_cli.record import ModelRecord, TableRecord
from healthsim_cli.spec.document import Document

STOPPED = "(stopped)"
TOTALS = ("cost", "effect", "life_years")


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    kind: str  # cost, effect, measure or life_years
    weights: np.ndarray  # of the rows of the trace


@dataclass(frozen=True)
class Conventions:
    """How time is counted and discounted, in words by topic, under each kind of engine."""

    by_cycles: dict[str, str] = field(default_factory=dict)
    continuous: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `load_model` returns, and every `run_…` function takes.

    `name`, `states`, `strategies`, `outcomes`, `groups`, `default_engine` and `warnings` are public.
    """

    name: str
    file: str
    form: str  # transitions, events or partition
    document: Document
    states: tuple[str, ...]
    dead: frozenset[int]
    timeline: Timeline
    discount_at_cycle_end: bool
    components: tuple[Component, ...]  # life years come first
    population: Population
    parameters: Parameters
    bound_strategies: tuple[Strategy, ...]
    text_codes: TextCodes
    trackers: tuple[str, ...]
    textual: frozenset[str]  # trackers and attributes that hold text
    drawn_attributes: tuple[str, ...]
    files: dict[str, str]  # SHA-256 by path
    lookups: dict[str, Lookup]
    tables_read: tuple[TableRecord, ...]
    unused: dict[str, str]  # the kind of each name that nothing reads
    scenarios: dict[str, str]  # with their descriptions
    conventions: Conventions
    # What it was loaded with.
    overrides: dict[str, str]
    table_files: dict[str, str]
    scenario: str | None
    default_engine: str = ""  # set by `loading`, which knows the engines
    record: ModelRecord = field(default_factory=ModelRecord)  # its part of run.json
    warnings: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.states)} states, {len(self.bound_strategies)} strategies>"

    def place(self, *path: str | int) -> Place:
        """Where a part of the model was written."""
        return self.document.place(*path)

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(arm.name for arm in self.bound_strategies)

    @property
    def groups(self) -> tuple[str, ...]:
        return ("all", *self.population.groups)

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        return (*TOTALS, *(component.name for component in self.components if component.name not in TOTALS))

    @cached_property
    def outcome_parts(self) -> tuple[tuple[int, ...], ...]:
        """For each outcome, the components that add up to it."""
        return tuple(
            tuple(i for i, each in enumerate(self.components) if outcome in (each.name, each.kind if i else None))
            if outcome in TOTALS
            else tuple(i for i, each in enumerate(self.components) if each.name == outcome)
            for outcome in self.outcomes
        )

    @cached_property
    def events(self) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(event.name for arm in self.bound_strategies for rules in arm.states for event in rules.events)
        )

    @cached_property
    def trace_states(self) -> tuple[str, ...]:
        """The states, and one more for people whose follow-up has been stopped, if that can happen."""
        events = (event for arm in self.bound_strategies for rules in arm.states for event in rules.events)
        stops = any(move.stops for event in events for move in event.transitions)
        return (*self.states, STOPPED) if stops else self.states
