"""What is counted: the components of costs, effects and measures."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field

from healthsim_cli.spec.base import (
    Block,
    Description,
    Formula,
    Names,
    Shorthand,
    Source,
    as_list,
    chosen_by,
    form,
    mapping_or_text,
)
from healthsim_cli.spec.curves import CurveOrName
from healthsim_cli.spec.wording import BlockError

COUNTS = ("trapezoid", "start", "end", "all", "simpson")  # any other `count` is a formula of `cycle`

Count = Annotated[
    Formula,
    AfterValidator(lambda count: "trapezoid" if count == "half_cycle" else count),
    Field(examples=[*COUNTS, "half_cycle"]),
]

MOMENTS_OF_A_CYCLE = {"cycle_start": 0.0, "mid_cycle": 0.5, "cycle_end": 1.0}  # how far through it each is
TIMINGS = ("row", *MOMENTS_OF_A_CYCLE, "whole_years")  # any other `timing` is a formula of `cycle` and `years`

Timing = Annotated[
    Formula,
    Field(
        description="When values are discounted: row, cycle_start, mid_cycle, cycle_end, whole_years, "
        "or a formula for the years by which each row is.",
        examples=list(TIMINGS),
    ),
]

_VALUE_KEYS = ("states", "while", "start", "transitions", "leaving", "events", "tree")
_ARROW = re.compile("->|→")
_SPACED_ARROW = re.compile(r"\s(?:->|→)\s")


def ends(key: str) -> list[str]:
    """The two states of `A -> B`. An arrow between spaces comes first, so that a state's name may hold one."""
    arrow = _SPACED_ARROW if _SPACED_ARROW.search(key) else _ARROW
    return [end.strip() for end in arrow.split(key)]


class MoveValue(NamedTuple):
    """One entry of a component's `transitions`. Either end may be `any`."""

    key: str  # as written
    origin: str
    destination: str
    value: Formula


class Doses(Block):
    """The times at which a value is paid whole: at equal intervals, or as listed."""

    every: Formula | None = Field(None, description="The time from one dose to the next, such as 3 weeks.")
    first: Formula | None = Field(None, description="The time of the first dose; by default 0.")
    max: Formula | None = Field(None, description="The largest number of doses.")
    until: Formula | None = Field(None, description="No dose is given at this time or after it.")
    at: Annotated[list[Formula], Field(min_length=1), Shorthand(as_list, "string")] | None = Field(
        None, description="The time of each dose, in place of every."
    )
    clock: Literal["model", "state"] = Field(
        "model", description="What the times measure: time since the start, or since entering the state."
    )

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if "at" not in data and "every" not in data:
            yield (), "says no times: give it 'every' or 'at'"
        for key in ("every", "first", "max"):
            if "at" in data and key in data:
                yield (key,), "cannot go with 'at', which lists every dose; for both kinds, use two components"


class ComponentDiscount(Block):
    """A component's own discounting. A single value is its rate."""

    shorthand = ("rate",)

    rate: Formula | None = Field(None, description="Replaces the yearly discount rate.")
    timing: Timing | None = Field(None, description="Replaces discount.timing.")


class Component(Block):
    """One named cost, effect or measure."""

    states: (
        Annotated[
            Annotated[Formula, form("text")] | Annotated[dict[str, Formula], form("mapping")],
            chosen_by(mapping_or_text),
        ]
        | None
    ) = Field(None, description="The value of time spent: {state: value}, or one formula for every living state.")
    while_: CurveOrName | None = Field(
        None, alias="while", description="In a partition: the curve of the share who earn value, in any state."
    )
    value: Formula | None = Field(None, description="The value of the time that the curve of while gives.")
    doses: Doses | None = Field(
        None, description="Pays the value of states or while whole at set times, in place of per."
    )
    per: Literal["year", "month", "week", "day", "cycle"] = Field(
        "year", description="The length of time that the values of states and while are for."
    )
    start: Formula | None = Field(None, description="Counted once at time 0, and not discounted.")
    transitions: dict[str, Formula] = Field({}, description="Counted once for each move: {A -> B: value}, or any -> B.")
    leaving: dict[str, Formula] = Field({}, description="Counted once for each move out of a state: {state: value}.")
    events: dict[str, Formula] = Field({}, description="Counted each time an event happens: {event: value}.")
    tree: dict[str, Formula] = Field(
        {}, description="Counted on passing a node of the tree, or a branch A -> B, and not discounted."
    )
    count: Count | None = Field(None, description="Replaces time.count for this component.")
    discount: ComponentDiscount | None = Field(
        None, description="Replaces the yearly discount rate for this component."
    )
    timing: Timing | None = Field(None, description="Replaces discount.timing for this component.")
    for_each: Names | None = Field(
        None, description="Makes one component for each name, which formulas read as the text component."
    )
    description: Description = ""
    source: Source = ""

    @property
    def own_rate(self) -> Formula | None:
        """The yearly discount rate that replaces the model's, if there is one."""
        return self.discount.rate if self.discount else None

    @property
    def own_timing(self) -> Formula | None:
        """The timing that replaces the model's, which may be written beside `discount` or within it."""
        return self.timing or (self.discount.timing if self.discount else None)

    @property
    def is_for_time_spent(self) -> bool:
        """Whether it has a value for each unit of time, to which `per` and `count` apply."""
        return bool(self.states or self.while_) and self.doses is None

    def moves(self) -> list[MoveValue]:
        """The entries of `transitions`, with their keys split."""
        return [MoveValue(key, ends(key)[0], ends(key)[1], value) for key, value in self.transitions.items()]

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if "value" in data and "while" not in data:
            yield ("value",), "goes with 'while', a curve; a value for all living states is written as 'states'"
        elif "while" in data and "value" not in data:
            yield ("while",), "needs a 'value', which is earned by the share that this curve gives"
        elif not any(data.get(key) for key in _VALUE_KEYS):
            yield (), f"counts nothing: give it one of {', '.join(map(repr, _VALUE_KEYS))}"
        elif "states" not in data and "while" not in data:
            for key in ("per", "doses"):
                if key in data:
                    yield (key,), "applies to the values of 'states' or 'while', and there are none here"
        elif "per" in data and "doses" in data:
            yield ("per",), "cannot go with 'doses', where the value is for one dose; remove it"

    def value_errors(self) -> Iterator[BlockError]:
        if self.timing and self.discount and self.discount.timing:
            yield ("timing",), "is given under 'discount' too: keep one"
        first: dict[tuple[str, ...], str] = {}
        for key in self.transitions:
            states = tuple(ends(key))
            if len(states) != 2 or not all(states):
                yield ("transitions", key), "write a move as 'From -> To'; either end may be 'any'"
            elif first.setdefault(states, key) != key:
                yield ("transitions", key), f"is the same move as {first[states]!r}: keep one"
