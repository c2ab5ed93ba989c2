"""Events, and the trackers that remember them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from healthsim_cli.spec.base import Block, Description, Formula, Names, Probabilities, chosen_by, form
from healthsim_cli.spec.curves import CurveOrName
from healthsim_cli.spec.parameters import FormulaOrDistribution
from healthsim_cli.spec.wording import BlockError

SetStep = dict[str, FormulaOrDistribution]


def _list_or_mapping(data: Any) -> str:
    return "list" if isinstance(data, list) else "mapping"


class Event(Block):
    """Something that happens after a random wait, at a set time or at intervals, competing with the other events."""

    mistaken_keys = dict.fromkeys(("rate", "hazard"), "write a random wait as after: {dist: exponential, rate: 0.05}")

    from_: Names | None = Field(
        None, alias="from", description="The states in which it can happen; by default every living state."
    )
    to: Probabilities | None = Field(
        None, description="The state entered, or {state: share}. Without it, the state and its clock carry on."
    )
    after: CurveOrName | None = Field(
        None, description="The curve of the wait: a name from survival, or a curve written here."
    )
    at: Formula | None = Field(None, description="The time on its clock at which it happens.")
    overdue: Literal["never", "now"] = Field(
        "never", description="When it happens if a change of the trackers moves its `at` into the past."
    )
    every: Formula | None = Field(None, description="The interval at which it repeats, read after each occurrence.")
    first: Formula | None = Field(None, description="The time of its first occurrence; by default `every`.")
    until: Formula | None = Field(None, description="The time at and after which it does not repeat.")
    clock: Literal["state", "model"] = Field(
        "state", description="What its times measure: time since entering the state, or since the start."
    )
    when: Formula | None = Field(None, description="It can happen only while this is true.")
    set: Annotated[
        Annotated[SetStep, form("mapping")] | Annotated[list[SetStep], form("list")], chosen_by(_list_or_mapping)
    ] = Field(
        {},
        description="New values for trackers, each read from the values before the event. Or a list of such steps, "
        "each of which reads the results of the last; `to` is then read after them.",
    )
    stop: bool = Field(False, description="Ends the person's follow-up.")
    description: Description = ""

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if sum(key in data for key in ("after", "at", "every")) != 1:
            yield (), "an event needs either 'after' (a random wait), 'at' (a set time) or 'every', and only one"
            return
        for key in ("first", "until"):
            if key in data and "every" not in data:
                yield (key,), "this is only for an event that repeats: give it `every`, or remove this"
        if "overdue" in data and "at" not in data:
            yield ("overdue",), "this is only for an event with `at`: remove it"


class Tracker(Block):
    """A value that each individual carries, changed by moves and events."""

    shorthand = ("initial",)

    initial: Formula = Field("0", description="The value at time 0.")
    update: Formula | None = Field(
        None, description="The new value after every move, from the new state and the trackers' old values."
    )
    description: Description = ""
