"""Lays a report out as one HTML page that loads nothing."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from healthsim_cli.output.content import Picture, Report, Text
from healthsim_cli.output.table import Table
from healthsim_cli.version import __version__

_COLUMNS_IN_A_PANEL = 4


def render_page(report: Report) -> str:
    """The text of the page."""
    templates = Environment(
        loader=PackageLoader("healthsim_cli.output.render", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.tests["picture"] = lambda content: isinstance(content, Picture)
    templates.tests["text"] = lambda content: isinstance(content, Text)
    templates.filters |= {"data_url": _data_url, "panels": _panels, "minus": _minus, "breakable": _breakable}
    return templates.get_template("report.html").render(report=report, version=__version__)


def _data_url(svg: bytes) -> str:
    """As an image a figure keeps its ids and styles to itself, and a reader can save it."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _minus(number: str) -> str:
    """The number with a true minus sign, except in an exponent."""
    return re.sub(r"(?<![\de])-(?=\d)", "−", number)


def _breakable(text: str) -> Markup:
    """Lets a very long word break, at its joints if it has any, so that it cannot push a table off the page."""
    pieces = []
    start = 0
    for word in re.finditer(r"\S{21,}", text):
        for piece in re.finditer(r".{6,19}[_./]|.{1,20}", word[0]):
            end = word.start() + piece.end()
            pieces.append(text[start:end])
            start = end
    return Markup("<wbr>").join([*pieces, text[start:]])


def _panels(table: Table) -> Iterator[Table]:
    """A table with a column for each of many strategies, as several that fit the page."""
    if not table.column_per_strategy:
        yield table
        return
    labels = table.columns[: table.labels]
    strategies = table.columns[table.labels :]
    panel_count = math.ceil(len(strategies) / _COLUMNS_IN_A_PANEL)
    size = math.ceil(len(strategies) / panel_count)
    for start in range(0, len(strategies), size):
        yield replace(table, columns=[*labels, *strategies[start : start + size]])
