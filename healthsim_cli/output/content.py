"""What there is to show besides tables, and the report as a whole, before any of it is laid out."""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli.frozen import frozen
from healthsim_cli.output.table import Table


@frozen
class Text:
    """Paragraphs of prose.

    Attributes:
        paragraphs: In the terminal, one that starts with spaces keeps them.
        title: A heading above them, if any.
        is_note: Whether they are shown faintly, like the notes of a table.
        indent: How far the terminal indents the later lines of a paragraph that wraps.
    """

    paragraphs: Sequence[str]
    title: str = ""
    is_note: bool = False
    indent: int = 0


@frozen
class Picture:
    """A figure, drawn for the page."""

    name: str
    title: str
    caption: str
    svg: bytes


@frozen
class Verdict:
    """Which strategy to choose: a sentence that stands alone, and more on how certain that is."""

    sentence: str
    details: Sequence[str] = ()

    def __str__(self) -> str:
        return " ".join([self.sentence, *self.details])


@frozen
class Item:
    """One thing in a report. `origin` names its run, unless that is the run which gives the verdict."""

    content: Table | Text | Picture
    origin: str = ""


@frozen
class Report:
    """All that a report says.

    Attributes:
        title: The name of the model.
        basis: The run that gives the verdict.
        verdict: Shown first.
        headline: The tables shown with the verdict.
        warnings: What a reader must know before relying on the results.
        sections: The rest, by heading.
    """

    title: str
    basis: str
    verdict: Verdict
    headline: list[Item]
    warnings: list[str]
    sections: dict[str, list[Item]]

    @property
    def items(self) -> list[Item]:
        """Everything, in order."""
        return self.headline + [item for items in self.sections.values() for item in items]
