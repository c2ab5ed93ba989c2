"""One figure: its axes, legend and caption, laid out without overlaps, and saved with the same bytes each time."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from healthsim_cli.output.render.style import FONT, FONT_SIZE, GRID, INK, MUTED, SeriesStyles, Ticks, text_width, wrap

WIDTH = 7.0  # inches: the width of the text on an A4 or Letter page
MOST_PANELS = 36
DOTS_PER_INCH = 200

_MARGIN = 0.1
_LINE = 0.14  # the height of a line of text
_MOST_VERTICES = 12_000  # past this the marks of an SVG or PDF become an image, and only the text and axes stay vector
_MOST_LEGEND_ENTRIES = 40
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Chart:
    """A figure with its title, caption and legend. Draw on `axes()`, `rows()` or `panels()`, and `render` once.

    `name` is the stem of its file.
    """

    def __init__(self, name: str, title: str, caption: str) -> None:
        self.name = name
        self.title = title
        self.caption = caption
        self.figure = Figure((WIDTH, 3.6))
        FigureCanvasAgg(self.figure)
        self._legend: list[tuple[Artist, str]] = []
        self._shared_labels = ("", "")

    def axes(self, x_label: str = "", y_label: str = "", height: float = 3.6) -> Axes:
        """One set of axes that fills the figure. `height` is in inches."""
        self.figure.set_figheight(height)
        axes = self.figure.add_subplot()
        axes.set_xlabel(wrap(x_label, 4.2, 3, 8.5))
        axes.set_ylabel(wrap(y_label, height - 0.7, 3, 8.5))
        _number_axes(axes, 6, 7)
        return axes

    def rows(self, labels: Sequence[str], x_label: str, row_height: float = 0.2) -> Axes:
        """Axes with a labelled row at each of y = 0, 1, …, from the top."""
        texts = [wrap(label, 2.3) for label in labels]
        row_height = max(row_height, 0.31 if any("\n" in text for text in texts) else 0)
        axes = self.axes(x_label, height=0.75 + max(row_height * len(texts), 0.6))
        axes.set_yticks(range(len(texts)), texts)
        axes.set_ylim(len(texts) - 0.45, -0.55)
        axes.tick_params(axis="y", length=0, pad=6)
        axes.grid(False, axis="y")
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(_locator(5))
        return axes

    def panels(
        self, titles: Sequence[str], x_label: str = "", y_label: str = "", *, columns: int = 0, share: str = "x"
    ) -> list[Axes]:
        """Small multiples. The caller gives the axes in `share` one scale, so only the outer are numbered."""
        count = len(titles)
        columns = columns or _columns_for(count)
        rows = math.ceil(count / columns)
        size = 7.0 if columns > 3 else FONT_SIZE
        room = (WIDTH - 0.7) / columns - (0.2 if "y" in share else 0.45)
        texts = [wrap(title, room, 3 if rows < 7 else 2, size) for title in titles]
        title_height = _LINE * max(text.count("\n") for text in texts)
        panel_height = min(2.6, max(4.2 / columns, 0.95, 1.9 / rows), 7 / rows)
        self.figure.set_figheight(rows * (panel_height + title_height) + 0.2)
        self._shared_labels = (x_label, y_label)
        panels = []
        for index, text in enumerate(texts):
            axes = self.figure.add_subplot(rows, columns, index + 1)
            axes.set_title(text, y=1, size=size)
            _number_axes(axes, 4 if columns < 4 else 3, 5 if columns < 4 else 3, compact=columns > 1)
            axes.tick_params(labelsize=7, length=2, labelbottom="x" not in share or index + columns >= count)
            axes.tick_params(labelleft="y" not in share or index % columns == 0)
            panels.append(axes)
        return panels

    def legend_entry(self, label: str, **line: Any) -> None:
        """Adds a line or a marker to the legend. `line` are Matplotlib's properties of it."""
        self._legend.append((Line2D([], [], **line), label))

    def legend_area(self, label: str, colour: str) -> None:
        """Adds a patch of colour to the legend."""
        self._legend.append((Patch(facecolor=colour, linewidth=0), label))

    def legend_lines(self, strategies: SeriesStyles, names: Iterable[str]) -> None:
        """Adds the lines of the named strategies to the legend."""
        for name in names:
            self.legend_entry(name, **strategies.line(name))

    def render(self, format: str, titled: bool = True) -> bytes:
        """The file's content. A page that sets the title and caption itself asks for the figure without them."""
        self.lay_out(titled)
        if format != "png":
            self._flatten_dense_marks()
        content = io.BytesIO()
        self.figure.savefig(content, format=format, dpi=DOTS_PER_INCH, metadata=_UNDATED[format])
        if format != "svg":
            return content.getvalue()
        # Most readers lack our font. Verdana is as wide, so the layout holds.
        return content.getvalue().replace(f"'{FONT}'".encode(), f"'{FONT}', Verdana, sans-serif".encode())

    def lay_out(self, titled: bool = True) -> None:
        """Stacks the title, caption, axes, shared label and legend, in inches, and makes the figure as tall as that."""
        figure = self.figure
        inches = self.figure.dpi_scale_trans
        body = figure.get_figheight()
        (x_label, y_label) = self._shared_labels
        bottom = self._draw_legend()
        left = 0.0
        if x_label:
            text = wrap(x_label, WIDTH - 1, 1, 8.5)
            figure.text(WIDTH / 2 + 0.2, bottom + 0.05, text, size=8.5, ha="center", va="bottom", transform=inches)
            bottom += 0.2
        if y_label:
            text = wrap(y_label, body - 0.1, 2, 8.5)
            middle = bottom + body / 2
            figure.text(_MARGIN, middle, text, size=8.5, rotation=90, va="center", ma="center", transform=inches)
            left = _MARGIN + 0.16 * (text.count("\n") + 1)
        top = bottom + body
        if titled:
            for text, size, colour in ((self.caption, FONT_SIZE, MUTED), (self.title, 11.5, INK)):
                lines = wrap(text, WIDTH - 3 * _MARGIN, 8, size)
                drawn = figure.text(_MARGIN, top + 0.07, lines, size=size, color=colour, va="bottom", transform=inches)
                top = drawn.get_window_extent().y1 / figure.dpi
            top += _MARGIN
        figure.set_figheight(top)
        area = (left / WIDTH, bottom / top, 1 - (left + _MARGIN) / WIDTH, body / top)
        figure.set_layout_engine("constrained", rect=area, w_pad=0.06, h_pad=0.05, wspace=0, hspace=0)
        figure.draw_without_rendering()
        figure.set_layout_engine(None)

    def _draw_legend(self) -> float:
        """Draws the legend at the foot of the figure, and returns its height."""
        if not self._legend:
            return 0.0
        entries = self._legend
        if len(entries) > _MOST_LEGEND_ENTRIES:
            entries = [
                *entries[:_MOST_LEGEND_ENTRIES],
                (Line2D([], [], linestyle="none"), f"and {len(entries) - _MOST_LEGEND_ENTRIES} more"),
            ]
        labels = [wrap(label, WIDTH / 2 - 0.75, 3) for _, label in entries]
        widths = [text_width(label) + 0.58 for label in labels]
        columns = len(entries) if sum(widths) < WIDTH - _MARGIN else int((WIDTH - _MARGIN) / max(widths))
        legend = self.figure.legend(
            [handle for handle, _ in entries],
            ["-"] * len(entries),  # Matplotlib may drop a label that starts with an underscore
            loc="lower center",
            bbox_to_anchor=(WIDTH / 2, 0),
            bbox_transform=self.figure.dpi_scale_trans,
            ncols=math.ceil(len(entries) / math.ceil(len(entries) / columns)),
            fontsize=FONT_SIZE if len(entries) <= 8 else 7.2,
            handlelength=2.4,
            columnspacing=1.8,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        return legend.get_window_extent().y1 / self.figure.dpi + 0.02

    def _flatten_dense_marks(self) -> None:
        """Has the marks drawn as an image if there are so many that a vector file would be slow to open."""
        vertices = 0
        for axes in self.figure.axes:
            vertices += sum(len(line.get_path()) * (4 if line.get_linestyle() == "None" else 1) for line in axes.lines)
            vertices += sum(len(path) for each in axes.collections for path in each.get_paths())
        if vertices > _MOST_VERTICES:
            for axes in self.figure.axes:
                for marks in (*axes.lines, *axes.collections):
                    marks.set_rasterized(marks.get_zorder() <= Line2D.zorder)


def _columns_for(panels: int) -> int:
    """The number of columns in which so many panels look best."""
    if panels <= 3:
        return panels
    if panels == 4:
        return 2
    if panels <= 9:
        return 3
    return 4 if panels <= 20 else 5


def _locator(most_steps: int) -> MaxNLocator:
    return MaxNLocator(most_steps, steps=[1, 2, 2.5, 5, 10])


def _number_axes(axes: Axes, x_steps: int, y_steps: int, compact: bool = False) -> None:
    """Gives both axes round ticks, at most so many steps apart."""
    for axis, steps in ((axes.xaxis, x_steps), (axes.yaxis, y_steps)):
        axis.set_major_locator(_locator(steps))
        axis.set_major_formatter(Ticks(compact))


def percent_axis(axes: Axes, whole: bool = False) -> None:
    """A y axis in per cent from zero: to 100% if `whole`, and otherwise to just above what has been drawn."""
    top = 1.0 if whole else min(axes.dataLim.y1 * 1.05, 1.0) if axes.dataLim.y1 > 1e-6 else 0.01
    axes.set_ylim(-0.02 * top, 1.03 * top)
    axes.yaxis.set_major_formatter(Ticks(percent=True))
    axes.margins(x=0)


def dodge(position: int, count: int) -> float:
    """How far from the middle of a row the mark of one of `count` strategies stands."""
    return 0.78 * ((position + 0.5) / count - 0.5)


def stripe(axes: Axes, rows: int) -> None:
    """Shades every other row."""
    for row in range(rows - 1, -1, -2):
        axes.axhspan(row - 0.5, row + 0.5, color=GRID, alpha=0.4, linewidth=0, zorder=0)
