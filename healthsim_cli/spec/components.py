"""What is counted: the components of costs, effects and measures."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field

from healthsim_cli.spec.base import Block, Description, Formula, Names, Source, chosen_by, form, mapping_or_text
from healthsim_cli.spec.wording import BlockError

COUNTS = ("trapezoid", "start", "end", "all", "simpson")  # any other `count` is a formula of `cycle`

Count = Annotated[
    Formula,
    AfterValidator(lambda count: "trapezoid" if count == "half_cycle" else count),
    Field(examples=[*COUNTS, "half_cycle"]),
]

_ARROW = re.compile("->|→")
_SPACED_ARROW = re.compile(r"\s(?:->|→)\s")


def _ends(key: str) -> list[str]:
    """The two states of `A -> B`. An arrow between spaces comes first, so that a state's name may hold one."""
    arrow = _SPACED_ARROW if _SPACED_ARROW.search(key) else _ARROW
    return [end.strip() for end in arrow.split(key)]


class MoveValue(NamedTuple):
    """One entry of a component's `transitions`. Either end may be `any`."""

    key: str  # as written
    origin: str
    destination: str
    value: Formula


class Component(Block):
    """One named cost, effect or measure."""

    states: (
        Annotated[
            Annotated[Formula, form("text")] | Annotated[dict[str, Formula], form("mapping")],
            chosen_by(mapping_or_text),
        ]
        | None
    ) = Field(None, description="The value of time spent: {state: value}, or one formula for every living state.")
    per: Literal["year", "month", "week", "day", "cycle"] = Field(
        "year", description="The length of time that the values of states are for."
    )
    start: Formula | None = Field(None, description="Counted once at time 0, and not discounted.")
    transitions: dict[str, Formula] = Field({}, description="Counted once for each move: {A -> B: value}, or any -> B.")
    events: dict[str, Formula] = Field({}, description="Counted each time an event happens: {event: value}.")
    count: Count | None = Field(None, description="Replaces time.count for this component.")
    discount: Formula | None = Field(None, description="Replaces the yearly discount rate for this component.")
    for_each: Names | None = Field(
        None, description="Makes one component for each name, which formulas read as the text component."
    )
    description: Description = ""
    source: Source = ""

    def moves(self) -> list[MoveValue]:
        """The entries of `transitions`, with their keys split."""
        return [MoveValue(key, _ends(key)[0], _ends(key)[1], value) for key, value in self.transitions.items()]

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if not any(data.get(key) for key in ("states", "start", "transitions", "events")):
            yield (), "counts nothing: give it 'states', 'start', 'transitions' or 'events'"
        elif "per" in data and "states" not in data:
            yield ("per",), "applies to the values of 'states', and there are none here"

    def value_errors(self) -> Iterator[BlockError]:
        first: dict[tuple[str, ...], str] = {}
        for key in self.transitions:
            ends = tuple(_ends(key))
            if len(ends) != 2 or not all(ends):
                yield ("transitions", key), "write a move as 'From -> To'; either end may be 'any'"
            elif first.setdefault(ends, key) != key:
                yield ("transitions", key), f"is the same move as {first[ends]!r}: keep one"
