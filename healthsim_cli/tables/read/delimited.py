"""Text to cells: finds what parts the columns, and splits the lines."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from healthsim_cli import limits
from healthsim_cli.errors import Place
from healthsim_cli.tables.cells import trim, unprotect
from healthsim_cli.tables.numbers import is_number
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.grid import ROW_COST, Grid, too_untidy
from healthsim_cli.tables.read.shape import is_value, is_year

SPACES, WIDE_SPACES, ONE_COLUMN = " ", "  ", ""
_DESCRIBED = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    WIDE_SPACES: "runs of spaces",
    SPACES: "spaces",
}  # in order of preference, where two fit equally well
_NAMED = {"tab": "\t", "\\t": "\t", "semicolon": ";", "comma": ",", "space": SPACES, "spaces": WIDE_SPACES}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_QUOTED_WORD = re.compile(r'"[^"]*" +[^,;|\s]')
_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 100_000


def split_text(text: str, name: str, options: ReadOptions) -> Grid:
    if max(text.count("\n"), text.count("\r")) * ROW_COST > limits.UNTIDY_TABLE_CELLS:
        raise too_untidy(name)
    lines = io.StringIO(text, newline="").readlines()
    if options.last_row is not None:
        lines = lines[: options.last_row]
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE) if lines else None
    if declared:  # Excel's own way to state the delimiter
        lines[0] = "\n"
    if options.delimiter is not None:
        delimiter = _NAMED.get(options.delimiter.lower(), options.delimiter)
        if delimiter != WIDE_SPACES and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise Place(name).error(f"`delimiter` must be one character, tab, space or spaces, not {delimiter!r}")
    elif declared and declared[1] not in '"\r':
        delimiter = declared[1]
    else:
        first = min(header_lines(options), default=1)
        delimiter = _find_delimiter(lines[first - 1 :])
    if delimiter and text.count(delimiter) > limits.UNTIDY_TABLE_CELLS * (10 if delimiter.startswith(" ") else 1):
        raise too_untidy(name)

    how = f"columns parted by {_DESCRIBED.get(delimiter, repr(delimiter))}" if delimiter else "one column"
    grid = Grid(name, delimiter, [how])
    line = 1
    try:
        for cells, last in _records(lines, delimiter):
            if last > line or (last == len(lines) and lines[-1].count('"') % 2):
                _check_quotes(lines[line - 1 : last], delimiter, len(cells))
            grid.add(line, [unprotect(trim(cell)) for cell in cells], lines[line - 1].startswith('"'))
            line = last + 1
    except csv.Error:
        raise Place(name, line).error(
            "a quotation mark on this line is not closed, or a cell is far too long",
            'close it; inside a quoted cell, write a quotation mark twice ("")',
        ) from None
    if delimiter == SPACES and len(grid.rows) > 1 and all(row.quoted for row in grid.rows):
        headings, *rows = grid.rows
        if all(len(row.cells) == len(headings.cells) + 1 for row in rows):
            headings.cells.insert(0, "")  # R's `write.table` gives its row names no heading
    return grid


def header_lines(options: ReadOptions) -> list[int]:
    if options.header is None:
        return []
    return [options.header] if isinstance(options.header, int) else sorted(set(options.header))


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each record's cells, and the line on which it ends."""
    if delimiter in (SPACES, WIDE_SPACES):
        for number, line in enumerate(lines, 1):
            if delimiter == SPACES:
                yield [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)], number
            else:
                yield [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())], number
    else:
        reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True)
        for cells in reader:
            yield cells, reader.line_num


def _check_quotes(lines: list[str], delimiter: str, width: int) -> None:
    """A stray quotation mark swallows the rows below it, which then pass for one cell with line breaks."""
    if delimiter in (SPACES, WIDE_SPACES):
        return
    list(csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=True))
    if len(lines) > 1 and width > 1 and all(line.count(delimiter) == width - 1 for line in lines):
        raise csv.Error


def _sample(lines: Iterable[str]) -> list[str]:
    sample: list[str] = []
    size = 0
    for line in islice((line for line in lines if line.strip()), _SAMPLE_LINES):
        sample.append(line[:_SAMPLE_CHARACTERS])
        size += len(line)
        if size > _SAMPLE_CHARACTERS and len(sample) > 3:
            break
    return [line for line in sample if not line.startswith("# ")] or sample


def _find_delimiter(lines: list[str]) -> str:
    sample = _sample(lines)
    if _is_one_column([trim(line) for line in sample]):
        return ONE_COLUMN
    text = "".join(sample)
    scores = {delimiter: _fit(sample, delimiter) for delimiter in _DESCRIBED if delimiter in text}
    best = max(scores, key=scores.__getitem__, default=ONE_COLUMN)
    return best if best and scores[best] > 0 else ONE_COLUMN


def _is_one_column(lines: list[str]) -> bool:
    """Lines such as `0,5` or `1 200` are single values when the heading above them is not split as well."""
    values = [index for index, line in enumerate(lines) if is_value(line)]
    if 2 * len(values) < len(lines) or not values or values[0] == 0:
        return False
    heading = lines[values[0] - 1]
    splits = set(re.findall(r"(?<=\d)[, ](?=\d)", "\n".join(lines[index] for index in values)))
    ends_a_longer_cell = heading.count('"') % 2 == 1
    return not ends_a_longer_cell and not any(split in heading for split in splits | {";", "\t"})


def _fit(sample: list[str], delimiter: str) -> float:
    """How well a delimiter suits: rows of one width, and little text left in cells that are not values."""
    try:
        rows = [[trim(cell) for cell in cells] for cells, _ in _records(sample, delimiter)]
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width = max(widths, key=lambda width: (widths[width], width))
    regular = [row for row in rows if len(row) == width]
    in_values = sum(len(cell) + 1 for row in regular for cell in row if is_value(cell))
    if delimiter in (SPACES, WIDE_SPACES):
        # Any sentence splits at spaces, so ask for R's quotation marks, or else for numbers below headings.
        wordy = (row for row in rows if all(is_year(cell) or not is_number(cell) for cell in row))
        has_headings = any(max(2, width - 1) <= len(row) <= width for row in wordy)
        like_one_column = width == 2 and len(rows[0]) == 1 and delimiter == SPACES
        from_r = all(_QUOTED_WORD.match(line) for line in sample[1:]) and len(regular) >= len(rows) - 1
        if not from_r and (not in_values or len(regular) < 2 or not has_headings or like_one_column):
            return 0.0
    elif len(regular) == 1 and len(rows[0]) == 1 and len(rows) > 2:
        return 0.0
    in_text = sum(len(cell) + 1 for row in regular for cell in row if cell and not is_value(cell))
    score = len(regular) / len(rows) + in_values / max(1, in_values + in_text)
    # Spaces come last unless they fit clearly better, since names such as `Strategy 1` hold them too.
    return score * (0.8 if delimiter in (SPACES, WIDE_SPACES) else 1.0)
