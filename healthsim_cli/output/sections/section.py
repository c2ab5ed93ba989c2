"""What a section is: a heading, a test of whether it applies to a set of results, and its tables and figures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from healthsim_cli.frozen import frozen
from healthsim_cli.output.content import Text, Verdict
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView

if TYPE_CHECKING:
    from healthsim_cli.output.render.chart import Chart


@frozen
class Part:
    """Tables or text in a section.

    Attributes:
        function: Yields them, or nothing where it has nothing to say.
        needs: A result table without which `function` is not called.
        printed_by: The commands that print it. None means every command, and `()` only the report.
        in_report: Whether it is on the page, and a table in the workbook.
        is_headline: Whether the report shows it at the top, with the verdict.
    """

    function: Callable[[ResultsView], Iterator[Table | Text]]
    needs: str = ""
    printed_by: Collection[str] | None = None
    in_report: bool = True
    is_headline: bool = False

    def make(self, view: ResultsView) -> Iterator[Table | Text]:
        if not self.needs or self.needs in view:
            yield from self.function(view)

    def is_printed_by(self, command: str) -> bool:
        return self.printed_by is None or command in self.printed_by


@frozen
class Figure:
    """Figures in a section. They are named and not imported, so that printing a table does not load Matplotlib.

    Attributes:
        function: `module.function` in `output.figures`. It takes a view and yields charts, or nothing where the
            results lack what it draws.
    """

    function: str

    def make(self, view: ResultsView) -> Iterator[Chart]:
        module, name = self.function.split(".")
        draw = getattr(import_module(f"healthsim_cli.output.figures.{module}"), name)
        return draw(view)


@frozen
class Section:
    """One topic of the output.

    Attributes:
        heading: Its heading on the page.
        applies: Whether a set of results has anything for it.
        parts: Its tables and figures, in order.
        from_every_source: Whether a report of several runs shows it for each. Otherwise each part comes from the first
            run that has it.
        verdict: The report's conclusion for these results, in place of the one on cost-effectiveness.
    """

    heading: str
    applies: Callable[[ResultsView], bool]
    parts: Sequence[Part | Figure]
    from_every_source: bool = False
    verdict: Callable[[ResultsView], Verdict] | None = None

    @property
    def figures(self) -> list[Figure]:
        return [part for part in self.parts if isinstance(part, Figure)]

    def printed(self, view: ResultsView) -> Iterator[Table | Text]:
        """What the command that made the results prints."""
        if not self.applies(view):
            return
        for part in self.parts:
            if isinstance(part, Part) and part.is_printed_by(view.command):
                yield from part.make(view)


def has_any(*tables: str) -> Callable[[ResultsView], bool]:
    """The test for a section that applies to results with any of these tables."""
    return lambda view: any(table in view for table in tables)
