"""The model: its description, its states and moves, and the conventions by which it was run."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.output.columns import words
from healthsim_cli.output.content import Text
from healthsim_cli.output.sections.section import Figure, Part, Section
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView

_MOST_MOVES_UNFOLDED = 12


def description(view: ResultsView) -> Iterator[Text]:
    """What the model file says of itself."""
    if view.model.get("description"):
        yield Text([view.model["description"]])
    if view.model.get("perspective"):
        yield Text([f"Perspective: {view.model['perspective']}"])
    if view.model.get("price_year"):
        yield Text([f"Price year: {view.model['price_year']}"])
    if view.model.get("source"):
        yield Text([f"Source: {view.model['source']}"], is_note=True)


def events(view: ResultsView) -> Iterator[Table]:
    """The events that cause each move, since the diagram has no room to name them."""
    if not view.model.get("moves"):
        return
    moves = view.moves
    if not moves["events"].any():
        return
    columns = {"From": words(moves["from"]), "To": words(moves["to"]), "Events": words(moves["events"])}
    folded = len(moves) > _MOST_MOVES_UNFOLDED
    yield Table.of("The events behind each move", columns, sheet="Events", labels=2, folded=folded)


def conventions(view: ResultsView) -> Iterator[Table]:
    """How time, counting and discounting were handled. `check` says for which engine, since it ran none."""
    if view.run.get("conventions"):
        title = f"Conventions, for {view.run['engine']}" if view.command == "check" else "Conventions"
        yield Table.of_facts(title, view.run["conventions"], sheet="Conventions")


SECTION = Section(
    heading="Model",
    applies=lambda view: bool(view.model),
    parts=[
        Part(description, printed_by=()),
        Figure("diagram.diagram"),
        Part(events, printed_by=()),
        Part(conventions),
    ],
)
