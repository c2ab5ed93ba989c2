"""All that is printed: results on standard output; notes, warnings and progress on standard error.

Text is always printed as text: never read as markup, and with control characters spelt out.
"""

from __future__ import annotations

import json
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from healthsim_cli.output.content import Text, Verdict
from healthsim_cli.output.render.streams import escaped, has_colour, is_terminal, output_width, write
from healthsim_cli.output.table import Table
from healthsim_cli.results import Progress
from healthsim_cli.store.manifest import plain

_ANSI_CODES = {"bold": 1, "dim": 2, "red": 31, "yellow": 33}
_SECONDS_BEFORE_A_BAR = 0.2
_SECONDS_BETWEEN_DRAWINGS = 0.1


class Terminal:
    """Prints results, messages and progress. Rich is imported only when it is needed, so that commands start quickly.

    Args:
        quiet: Print no results, notes or progress.
        json: Leave standard output to `print_json` alone.
    """

    def __init__(self, quiet: bool = False, json: bool = False) -> None:
        self.quiet = quiet
        self._shows_results = not (quiet or json)
        self._has_printed = False

    def show(self, content: Table | Text | Verdict) -> None:
        """Prints one piece of the results."""
        if not self._shows_results:
            return
        if isinstance(content, Verdict):
            self._show_verdict(content)
        elif isinstance(content, Text):
            self._show_text(content)
        elif content.is_facts:
            self._show_facts(content)
        else:
            self._show_table(content)

    def table(
        self,
        title: str,
        headings: Sequence[str],
        rows: Iterable[Sequence[str]],
        *,
        words: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        """Prints rows of finished text. The columns are of numbers, except the first and those named in `words`."""
        self.show(Table.of_rows(title, headings, list(rows), [headings[0], *words], notes=notes))

    def _show_table(self, table: Table) -> None:
        from healthsim_cli.output.render.terminal_table import as_printed, draw  # imports Rich

        printed = as_printed(table)
        self.heading(table.title)
        self._print(draw(printed))
        for note in printed.footnotes():
            self.text(note, style="dim")

    def _show_facts(self, table: Table) -> None:
        labels, facts = table.columns
        self.heading(table.title)
        for label, fact in zip(labels.cells, facts.cells, strict=True):
            self.text(f"  {label}: {fact}", indent=4)

    def _show_text(self, text: Text) -> None:
        if text.title:
            self.heading(text.title)
        for paragraph in text.paragraphs:
            self.text(paragraph, style="dim" if text.is_note else "", indent=text.indent)

    def _show_verdict(self, verdict: Verdict) -> None:
        self.heading(verdict.sentence)
        for detail in verdict.details:
            self.text(detail)

    def heading(self, text: str) -> None:
        """Starts a section, with a blank line after the last."""
        if self._shows_results:
            if self._has_printed:
                write(sys.stdout, "\n")
            if text:
                self.text(text, style="bold")

    def text(self, text: str, *, style: str = "", indent: int = 0) -> None:
        """A paragraph, wrapped between words only, so that a path stays whole. `indent` is for its later lines."""
        if not self._shows_results:
            return
        for paragraph in text.split("\n"):
            lines = textwrap.wrap(
                escaped(paragraph, sys.stdout),
                output_width(),
                subsequent_indent=" " * indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
            self._print(_styled(line, style, sys.stdout) for line in lines or [""])

    def print_json(self, content: Any) -> None:
        """Strict JSON in ASCII, with null for NaN. It is printed even when quiet."""
        write(sys.stdout, json.dumps(plain(content), indent=2, allow_nan=False) + "\n")

    def note(self, message: str) -> None:
        if not self.quiet:
            _message("", "", message)

    def warn(self, message: str) -> None:
        _message("warning: ", "yellow", message)

    def error(self, message: str) -> None:
        _message("", "red", message)

    @contextmanager
    def progress(self, description: str) -> Iterator[Progress]:
        """Yields a function of (done, total). A bar shows only on a terminal, and once the work has taken a moment."""
        if self.quiet or not is_terminal(sys.stderr):
            yield lambda done, total: None
            return
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            auto_refresh=False,  # a drawing thread could hold a lock at the moment that workers are forked
            transient=True,
            redirect_stdout=False,
        )
        task = bar.add_task(escaped(description, sys.stderr), total=None)
        next_drawing = time.monotonic() + _SECONDS_BEFORE_A_BAR

        def advance(done: int, total: int) -> None:
            nonlocal next_drawing
            bar.update(task, completed=done, total=total)
            if time.monotonic() >= next_drawing:
                bar.start()
                bar.refresh()
                next_drawing = time.monotonic() + _SECONDS_BETWEEN_DRAWINGS

        try:
            yield advance
        finally:
            if bar.live.is_started:
                bar.stop()

    def _print(self, lines: Iterable[str]) -> None:
        write(sys.stdout, "".join(line.rstrip(" ") + "\n" for line in lines))
        self._has_printed = True


def _styled(line: str, style: str, stream: TextIO | None) -> str:
    """A line in one of the styles of `_ANSI_CODES`, if it is given one and the stream has colour."""
    return f"\x1b[{_ANSI_CODES[style]}m{line}\x1b[0m" if line and style and has_colour(stream) else line


def _message(prefix: str, style: str, message: str) -> None:
    """Writes to standard error, unwrapped, so that `file:line` can be clicked and a log can be searched."""
    first, *rest = (escaped(line, sys.stderr) for line in (prefix + message).split("\n"))
    write(sys.stderr, "\n".join([_styled(first, style, sys.stderr), *rest]) + "\n")
