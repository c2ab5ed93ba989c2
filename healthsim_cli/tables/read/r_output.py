"""Finds the table of coefficients in what R prints for a fitted model, as in `summary(fit)`.

Its headings hold spaces and bars, its p-values may be `< 2e-16`, and some rows end in stars, so no delimiter splits it.
"""

from __future__ import annotations

import re

from healthsim_cli.tables.read.grid import WIDE_SPACES, Grid
from healthsim_cli.tables.read.table_file import TableFile, header_lines

_HEADING = re.compile(
    r"Std\. ?Err(?:or)?|[tzp] value|Pr\(>\s?\|?\w+\|?\)|(?:robust|Robust|Naive) (?:se|S\.E\.|z)|data mean"
    r"|(?:lower|upper) \.\d+|[lu]-\d+% CI|[\d.]+ %|\S+"
)
_ESTIMATES = {"Estimate", "Value", "coef", "est"}
_ONLY_IN_R = re.compile(r"Std\. ?Err(?:or)?|Pr\(>.*|se\(coef\)|L95%|Est\.Error")
_VALUE = r"(?:<\s*)?(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|NA|NaN|-?Inf)"
_STARS = r"(?:\s+(?:\*{1,3}|\.))?"
_PROMPT = re.compile(r"^(?:##|#>) ?")  # before each line of output in R Markdown
_END = re.compile(r"\s*(?:Signif\. codes|>)")
_FRACTION = re.compile(r"\d\.\d")
_LONGEST_LINE = 500


def r_coefficients(lines: list[str], file: TableFile, encoding: str) -> Grid | None:
    """The coefficients among `lines`, or None if they are not R's printed output."""
    candidates = [number for number, line in enumerate(lines, 1) if _may_be_headings(line.replace("\u00a0", " "))]
    starts = [number for number in candidates if _is_table(lines, number)]
    if stated := header_lines(file.options):
        starts = [number for number in starts if [number] == stated]
    if not starts:
        return None
    if len(starts) > 1:
        choices = " or ".join(file.option_names.spell("header", number) for number in starts[:5])
        raise file.place(starts[1]).error("a second table of coefficients starts here", f"say which, with {choices}")

    start = starts[0]
    headings = _HEADING.findall(_printed(lines[start - 1]))
    grid = Grid(file, WIDE_SPACES, [f"{encoding} text, a table of coefficients as R prints it"])
    grid.add(start, ["", *headings])
    has_gap = False
    for number, line in enumerate(map(_printed, lines[start:]), start + 1):
        cells = _row(line, len(headings))
        if cells:
            grid.add(number, cells)
        elif not line.strip():
            has_gap = True
        elif has_gap or _END.match(line) or not _FRACTION.search(line):
            break  # at notes, or at the headings of the columns that did not fit, which R prints below the others
        else:
            raise file.place(number).error(
                f"this row of R's coefficients is not a name and {len(headings)} numbers",
                f"correct it; or if the table ends above it, add {file.option_names.spell('last_row', number - 1)}",
            )
    return grid


def _printed(line: str) -> str:
    return _PROMPT.sub("", line.replace("\u00a0", " ")).rstrip("\r\n")


def _may_be_headings(line: str) -> bool:
    return len(line) < _LONGEST_LINE and _ONLY_IN_R.search(line) is not None and not re.search(r'[,;"]|\S *\t', line)


def _is_table(lines: list[str], number: int) -> bool:
    """Whether a line has the headings of estimates, and the next has one more cell than it: the term's name."""
    headings = _HEADING.findall(_printed(lines[number - 1]))
    if number == len(lines) or headings[0] not in {*_ESTIMATES, "data mean"}:
        return False
    return _row(_printed(lines[number]), len(headings)) is not None


def _row(line: str, values: int) -> list[str] | None:
    """A term's name, which may hold spaces, and so many values."""
    if len(line) > _LONGEST_LINE:
        return None
    match = re.fullmatch(rf"(\S.*?)((?: {_VALUE}){{{values}}}){_STARS}", " ".join(line.split()))
    return [match[1], *match[2].replace("< ", "<").split()] if match else None
