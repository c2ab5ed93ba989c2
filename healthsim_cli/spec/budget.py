"""The `budget` block: who starts when, on which strategy, in the worlds without and with a change."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from healthsim_cli.spec.base import Block, Description, Formula, Shorthand, Source, as_probabilities, chosen_by, form
from healthsim_cli.spec.wording import BlockError

ByYear = Annotated[
    Annotated[Formula, form("text")] | Annotated[list[Formula], Field(min_length=1), form("list")],
    chosen_by(lambda data: "list" if isinstance(data, list) else "text"),
]
"""A formula of calendar time, or a list with one for each year, whose last entry holds from then on."""

Shares = Annotated[dict[str, ByYear], Field(min_length=1), Shorthand(as_probabilities, "string")]


class Budget(Block):
    """A budget impact analysis. In its formulas, cycle, time and years are calendar time, and year counts from 1."""

    years: Formula = Field("5", description="How many years the budget covers.")
    entrants: ByYear = Field("0", description="The people who start in a year: a formula, or a list by year.")
    per: Literal["year", "cycle"] = Field("year", description="The length of time that entrants is for.")
    existing: Formula = Field("0", description="The people who also start in the first cycle.")
    without: Shares = Field(description="Each strategy's share of those who start, without the change.")
    with_: Shares = Field(alias="with", description="Each strategy's share of those who start, with the change.")
    prices: dict[str, ByYear] = Field({}, description="A multiplier by calendar time: {cost component: multiplier}.")
    members: ByYear | None = Field(None, description="The people whom the payer covers, for the cost per member.")
    description: Description = ""
    source: Source = ""

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if "entrants" not in data and "existing" not in data:
            yield (), "nobody starts: give 'entrants', the people a year, or 'existing', those at the outset"
        elif "per" in data and "entrants" not in data:
            yield ("per",), "applies to 'entrants', and there are none here"
