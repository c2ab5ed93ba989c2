"""All that is printed: results on standard output; notes, warnings and progress on standard error.

Text is always printed as text: never read as markup, and with control characters spelt out.
"""

from __future__ import annotations

import errno
import io
import json
import os
import sys
import textwrap
import time
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from healthsim_cli.output.format import TextTable
from healthsim_cli.results import Progress
from healthsim_cli.store.manifest import plain

if TYPE_CHECKING:
    from rich.console import RenderableType

WIDTH = 80  # off a terminal
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")  # could reverse the digits after them
_IN_ASCII = str.maketrans({"−": "-", "–": "-", "—": "-", "×": "x", "…": "...", "’": "'", "≤": "<=", "≥": ">="})


class Terminal:
    """`quiet` silences results, notes and progress. `json` leaves standard output to `print_json` alone."""

    def __init__(self, quiet: bool = False, json: bool = False) -> None:
        self.quiet = quiet
        self._shows_results = not (quiet or json)
        self._has_printed = False

    def table(
        self,
        title: str,
        headings: Sequence[str],
        rows: Iterable[Sequence[str]],
        *,
        labels: int = 1,
        notes: Sequence[str] = (),
    ) -> None:
        """A titled table. Columns of numbers are set right; if it must be split, the first `labels` columns repeat."""
        self.show(TextTable(title, headings, list(rows), labels, notes))

    def show(self, table: TextTable) -> None:
        if self._shows_results:
            self.heading(table.title)
            self._print(*_panels(table))
            for note in table.notes:
                self.text(note, style="dim")

    def heading(self, text: str) -> None:
        """Starts a section, with a blank line after the last."""
        if self._shows_results:
            if self._has_printed:
                _write(sys.stdout, "\n")
            if text:
                self.text(text, style="bold")

    def text(self, text: str, *, style: str = "", indent: int = 0) -> None:
        """A paragraph, wrapped between words only, so that a path stays whole. `indent` is for its later lines."""
        if self._shows_results:
            from rich.text import Text

            for paragraph in text.split("\n"):
                lines = textwrap.wrap(
                    _printable(paragraph, sys.stdout),
                    _width(),
                    subsequent_indent=" " * indent,
                    break_long_words=False,
                    break_on_hyphens=False,
                )
                self._print(Text("\n".join(lines), style, no_wrap=True, overflow="ignore"))

    def facts(self, title: str, facts: Mapping[str, str]) -> None:
        """A titled list of `label: sentence`."""
        if facts:
            self.heading(title)
            for label, sentence in facts.items():
                self.text(f"  {label}: {sentence}", indent=4)

    def print_json(self, content: Any) -> None:
        """Strict JSON in ASCII, with null for NaN. It is printed even when quiet."""
        _write(sys.stdout, json.dumps(plain(content), indent=2, allow_nan=False) + "\n")

    def note(self, message: str) -> None:
        if not self.quiet:
            _message("", "", message)

    def warn(self, message: str) -> None:
        _message("warning: ", "33", message)

    def error(self, message: str) -> None:
        _message("", "31", message)

    @contextmanager
    def progress(self, description: str) -> Iterator[Progress]:
        """Yields a function of (done, total). A bar shows only on a terminal, and once the work has taken a moment."""
        if self.quiet or not _is_terminal(sys.stderr):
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
        task = bar.add_task(_printable(description, sys.stderr), total=None)
        next_drawing = time.monotonic() + 0.2

        def advance(done: int, total: int) -> None:
            nonlocal next_drawing
            bar.update(task, completed=done, total=total)
            if time.monotonic() >= next_drawing:
                bar.start()
                bar.refresh()
                next_drawing = time.monotonic() + 0.1

        try:
            yield advance
        finally:
            if bar.live.is_started:
                bar.stop()

    def _print(self, *parts: RenderableType) -> None:
        from rich.console import Console

        buffer = io.StringIO()
        console = Console(
            file=buffer,
            width=10_000,  # everything is fitted already, and Rich would fit it by cutting
            height=25,
            color_system="standard" if _has_colour(sys.stdout) else None,
            force_jupyter=False,
            legacy_windows=False,
        )
        for part in parts:
            console.print(part)
        _write(sys.stdout, "".join(line.rstrip(" ") + "\n" for line in buffer.getvalue().splitlines()))
        self._has_printed = True


def _panels(table: TextTable) -> Iterator[RenderableType]:
    from rich.box import Box
    from rich.table import Table
    from rich.text import Text

    from healthsim_cli.output.render.layout import GAP, Column, panels

    columns = [
        Column.of(
            _printable(heading, sys.stdout),
            [_printable(row[index], sys.stdout) for row in table.rows],
            index < table.labels,
        )
        for index, heading in enumerate(table.headings)
    ]
    rule = "─" if _printable("─", sys.stdout) == "─" else "-"
    box = Box("\n".join(["    ", "    ", f" {rule}{rule} ", *["    "] * 5]), ascii=rule == "-")
    for position, panel in enumerate(panels(columns, table.labels, _width())):
        drawn = Table(box=box, show_edge=False, padding=(0, GAP - 1, 0, 0), pad_edge=False, header_style="")
        for column, width in panel:
            justify: Any = "right" if column.numeric else "left"
            drawn.add_column(Text(column.heading), width=width, justify=justify, overflow="fold")
        for cells in zip(*(column.cells for column, _ in panel), strict=True):
            drawn.add_row(*map(Text, cells))
        if position:
            yield Text()
        yield drawn


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and not stream.closed and stream.isatty() and os.environ.get("TERM") != "dumb"


def _has_colour(stream: TextIO | None) -> bool:
    return _is_terminal(stream) and not os.environ.get("NO_COLOR") and (os.name != "nt" or "WT_SESSION" in os.environ)


def _width() -> int:
    import shutil

    return max(shutil.get_terminal_size((WIDTH, 24)).columns, 40) if _is_terminal(sys.stdout) else WIDTH


def _printable(text: str, stream: TextIO | None) -> str:
    """The text on one line, with escapes for control characters and for what the stream cannot encode."""
    text = str(text)
    if not text.isprintable():
        text = "".join(
            ascii(character)[1:-1]
            if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _REORDERING
            else character
            for character in text
        )
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_IN_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text


def _message(prefix: str, colour: str, message: str) -> None:
    """Messages are not wrapped, so that `file:line` can be clicked and a log can be searched."""
    first, *rest = (_printable(line, sys.stderr) for line in (prefix + message).split("\n"))
    if colour and _has_colour(sys.stderr):
        first = f"\x1b[{colour}m{first}\x1b[0m"
    _write(sys.stderr, "\n".join([first, *rest]) + "\n")


def _write(stream: TextIO | None, text: str) -> None:
    """A reader that has gone, like `head`, is no failure: the rest is dropped and the work goes on."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())  # or Python would fail on the same bytes again at exit
        os.close(nowhere)
        if stream is not sys.stderr and error.errno not in (errno.EPIPE, errno.EINVAL):  # the latter on Windows
            raise OSError(error.errno, error.strerror, "standard output") from None
