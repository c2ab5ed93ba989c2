"""Events, and the trackers that remember them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from healthsim_cli.spec.base import Block, Description, Formula, Names, Probabilities, chosen_by, form, mapping_or_text
from healthsim_cli.spec.curves import Curve
from healthsim_cli.spec.parameters import FormulaOrDistribution
from healthsim_cli.spec.wording import BlockError


class Event(Block):
    """Something that happens after a random wait or at a set time, competing with the other events."""

    from_: Names | None = Field(
        None, alias="from", description="The states in which it can happen; by default every living state."
    )
    to: Probabilities | None = Field(
        None, description="The state entered, or {state: share}. Without it, the state and its clock carry on."
    )
    after: (
        Annotated[Annotated[str, form("text")] | Annotated[Curve, form("mapping")], chosen_by(mapping_or_text)] | None
    ) = Field(None, description="The curve of the wait: a name from survival, or a curve written here.")
    at: Formula | None = Field(None, description="The time on its clock at which it happens.")
    clock: Literal["state", "model"] = Field(
        "state", description="What after and at measure: time since entering the state, or since the start."
    )
    when: Formula | None = Field(None, description="It can happen only while this is true.")
    set: dict[str, FormulaOrDistribution] = Field(
        {}, description="New values for trackers, each read from the values before the event."
    )
    stop: bool = Field(False, description="Ends the person's follow-up.")
    description: Description = ""

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if ("after" in data) == ("at" in data):
            yield (), "an event needs either 'after' (a random wait) or 'at' (a set time), and not both"


class Tracker(Block):
    """A value that each individual carries, changed by moves and events."""

    shorthand = ("initial",)

    initial: Formula = Field("0", description="The value at time 0.")
    update: Formula | None = Field(
        None, description="The new value after every move, from the new state and the trackers' old values."
    )
    description: Description = ""
