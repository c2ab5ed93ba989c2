"""The one style of every figure: colours, type, the numbers on axes, and the words that label them."""

from __future__ import annotations

import logging
import math
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import Formatter

INK = "#1f2933"
MUTED = "#5f6b76"
RULE = "#aab2bb"
GRID = "#e7eaee"
ACCENT = "#33506b"  # with TINT, for what belongs to no strategy
TINT = "#a9c1d6"
FONT = "DejaVu Sans"  # it comes with Matplotlib, so figures are alike on every machine
FONT_SIZE = 8.0

# Okabe and Ito's colours, then some of Paul Tol's. No twelve colours suit every eye, so dashes and markers differ too.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#882255", "#999933", "#222222", "#44aa99", "#999999"),
)
DASHES = ("-", (0, (4, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.2, 1.2, 1.2)), (0, (8, 2)))
MARKERS = "osD^vPX<>ph"

_SETTINGS: dict[Any, Any] = {
    "font.size": FONT_SIZE,
    "text.parse_math": False,  # a name may hold two dollar signs
    "text.color": INK,
    "text.hinting": "no_hinting",  # so that a text is as wide in every format
    "axes.edgecolor": RULE,
    "axes.labelcolor": INK,
    "axes.labelsize": 8.5,
    "axes.labelpad": 6,
    "axes.titlesize": FONT_SIZE,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.6,
    "lines.markersize": 6,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays text, in any script that the reader's browser has
    "svg.hashsalt": "healthsim",  # or ids would be random
    "pdf.fonttype": 42,
}


class SeriesStyles:
    """The colour, dashes and marker of each of a list of series, such as the strategies, by its position."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(dict.fromkeys(names))

    def colour(self, name: str) -> str:
        return COLOURS[self.names.index(name) % len(COLOURS)]

    def line(self, name: str) -> dict[str, Any]:
        """Matplotlib's properties for a series' line."""
        return {"color": self.colour(name), "linestyle": DASHES[self.names.index(name) % len(DASHES)]}

    def point(self, name: str) -> dict[str, Any]:
        """Matplotlib's properties for a series' marker."""
        marker = MARKERS[self.names.index(name) % len(MARKERS)]
        return {"color": self.colour(name), "marker": marker, "linestyle": "none"}


@contextmanager
def house_style(names: Iterable[str] = ()) -> Iterator[str]:
    """Figures are made and saved inside this. Yields the characters of `names` that no installed font has."""
    fallbacks, lacking = _fonts_for({character for name in names for character in printable(name)})
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()  # a user's own matplotlibrc must not change the figures
        mpl.rcParams.update(_SETTINGS)
        mpl.rcParams["font.family"] = [FONT, *fallbacks]
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        log = logging.getLogger(font_manager.__name__)
        log.addFilter(_is_not_about_weight)
        try:
            yield "".join(sorted(lacking))
        finally:
            log.removeFilter(_is_not_about_weight)


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """A font for another script often has no bold, and its regular weight serves."""
    return "Failed to find font weight" not in record.getMessage()


@cache
def _own_font() -> FT2Font:
    font = FT2Font(f"{mpl.get_data_path()}/fonts/ttf/DejaVuSans.ttf")
    font.set_size(100, 72)
    return font


def _fonts_for(characters: set[str]) -> tuple[list[str], set[str]]:
    """The installed fonts that have the characters which ours lacks, and the characters that none has."""
    lacking = {character for character in characters if not _own_font().get_char_index(ord(character))}
    families: list[str] = []
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: ("Sans" not in entry.name, entry.name)):
        if not lacking:
            break
        if entry.name in families or entry.style != "normal" or entry.name.startswith(("Last Resort", "STIX", "cm")):
            continue
        try:
            font = FT2Font(entry.fname)
        except (OSError, RuntimeError):  # removed since Matplotlib listed it
            continue
        found = {character for character in lacking if font.get_char_index(ord(character))}
        if font.scalable and found:
            families.append(entry.name)
            lacking -= found
    return families, lacking


def printable(text: object) -> str:
    """A text on one line, and without the control characters that XML forbids."""
    kept = (" " if unicodedata.category(each) in ("Cc", "Cs") or each in "\ufffe\uffff" else each for each in str(text))
    return " ".join(filter(None, "".join(kept).split(" ")))


@cache
def _ems(character: str) -> float:
    """The width of a character, in units of the font's size."""
    if not _own_font().get_char_index(ord(character)):
        return 1.15
    return _own_font().load_char(ord(character)).linearHoriAdvance / 65536 / 100


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """The width of a text's longest line, in inches."""
    return max(sum(map(_ems, line)) for line in text.split("\n")) * size / 72


def wrap(text: object, inches: float, most_lines: int = 2, size: float = FONT_SIZE) -> str:
    """A text broken into lines. What is still too long loses its middle, since names often differ only at the end."""
    rest = printable(text)
    lines: list[str] = []
    while text_width(rest, size) > inches:
        fits = _fitting(rest, inches, size)
        if len(lines) == most_lines - 1:
            head = "" if lines else rest[: fits // 2]
            tail = _fitting(rest[::-1], inches - text_width(f"{head}…", size), size)
            rest = f"{head}…{rest[-tail - 1 :].partition(' ')[2] or rest[-tail:]}"
            break
        gap = max(rest.rfind(" ", 0, fits + 1), *(rest.rfind(mark, 0, fits) for mark in "_/-")) + 1
        end = gap if gap > fits // 3 else fits
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return "\n".join([*lines, rest])


def _fitting(text: str, inches: float, size: float) -> int:
    """How many of a text's first characters fit a width; at least one."""
    used = 0.0
    for count, character in enumerate(text):
        used += _ems(character) * size / 72
        if used > inches:
            return max(count, 1)
    return len(text)


class Ticks(Formatter):
    """`20,000`, or `20k` where there is little room, with as many decimals as the steps need and never an offset."""

    def __init__(self, compact: bool = False, percent: bool = False) -> None:
        self._compact = compact
        self._percent = percent

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        step = min((abs(b - a) for a, b in pairwise(values) if a != b), default=largest or 1)
        scale, suffix = self._scale(largest, step)
        shown = [value / scale for value in values]
        decimals = _decimals_needed(shown, step / scale)
        texts = [f"{each:z.3g}" if decimals is None else f"{each:z,.{decimals}f}" for each in shown]
        return [self._with_suffix(text, suffix) for text in texts]

    def _scale(self, largest: float, step: float) -> tuple[float, str]:
        """What the values are divided by, and the suffix that says so."""
        if self._percent:
            return 0.01, "%"
        thousands_from = 5e3 if self._compact else math.inf
        for scale, suffix, used_from in ((1e9, "bn", 1e9), (1e6, "M", 2e6), (1e3, "k", thousands_from)):
            if largest >= used_from and step >= scale / 100:
                return scale, suffix
        return 1.0, ""

    def _with_suffix(self, text: str, suffix: str) -> str:
        is_zero = not text.strip("0.")
        if is_zero and suffix and not self._percent:
            return "0"
        return text.replace("-", "−") + suffix


def _decimals_needed(values: Sequence[float], step: float) -> int | None:
    """The fewest decimals that show ticks exactly; None if it would take more than seven."""
    for decimals in range(8):
        if all(abs(round(value, decimals) - value) < step / 1000 for value in values):
            return decimals
    return None


def short_number(value: float) -> str:
    """An input's value: four significant digits, or all its whole ones."""
    return (f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:z.4g}").replace("-", "−")
