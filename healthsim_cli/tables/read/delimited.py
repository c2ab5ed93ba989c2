"""Splits text into cells, after finding which delimiter separates the columns."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from healthsim_cli import limits
from healthsim_cli.tables.bands import is_value
from healthsim_cli.tables.cells import trim, unprotect
from healthsim_cli.tables.numbers import is_number
from healthsim_cli.tables.options import NO_HEADER
from healthsim_cli.tables.read.grid import ONE_COLUMN, ROW_COST, SPACE_DELIMITERS, SPACES, WIDE_SPACES, Grid
from healthsim_cli.tables.read.r_output import r_coefficients
from healthsim_cli.tables.read.shape import is_year
from healthsim_cli.tables.read.table_file import TableFile, header_lines, too_large_error

UNUSED_DELIMITER = "\x1f"  # for a CSV parser, which needs a delimiter even for one column

# In order of preference, where two fit equally well.
_CANDIDATES = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    WIDE_SPACES: "runs of spaces",
    SPACES: "spaces",
}
_BY_NAME = {"tab": "\t", "\\t": "\t", "semicolon": ";", "comma": ",", "space": SPACES, "spaces": WIDE_SPACES}
_EXCEL_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)  # Excel's own way to state the delimiter
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_QUOTED_WORD = re.compile(r'"[^"]*" +[^,;|\s]')
_ABSOLUTE_STATISTIC = re.compile(r"> ?\|[tz]\|")  # the bars in a heading such as Pr(>|t|) separate nothing
_SAMPLE_LINES = 120
_SAMPLE_CHARACTERS = 100_000


def split_text(text: str, file: TableFile, encoding: str) -> Grid:
    """The cells of a text file. `encoding` is only for the note on how it was read."""
    if max(text.count("\n"), text.count("\r")) * ROW_COST > limits.UNTIDY_TABLE_CELLS:
        raise too_large_error(file.name)
    lines = io.StringIO(text, newline="").readlines()[: file.options.last_row]
    declared = None
    if lines and (sep_line := _EXCEL_SEP_LINE.fullmatch(lines[0])):
        declared = sep_line[1]
        lines[0] = "\n"
    if file.options.delimiter is None and (coefficients := r_coefficients(lines, file, encoding)):
        return coefficients
    delimiter = _choose_delimiter(lines, declared, file)
    most_delimiters = limits.UNTIDY_TABLE_CELLS * (10 if delimiter in SPACE_DELIMITERS else 1)
    if delimiter and text.count(delimiter) > most_delimiters:
        raise too_large_error(file.name)

    columns = f"columns separated by {_CANDIDATES.get(delimiter, repr(delimiter))}" if delimiter else "one column"
    grid = Grid(file, delimiter, [f"{encoding} text, {columns}"])
    _add_records(grid, lines, delimiter)
    if delimiter == SPACES and len(grid.rows) > 1 and all(row.quoted for row in grid.rows):
        headings, *rows = grid.rows
        if all(len(row.cells) == len(headings.cells) + 1 for row in rows):
            headings.cells.insert(0, "")  # R's `write.table` gives its row names no heading
    return grid


def _choose_delimiter(lines: list[str], declared: str | None, file: TableFile) -> str:
    """The delimiter that the user gives, or else the one that the file declares, or else the one that fits best."""
    stated = file.options.delimiter
    if stated is not None:
        delimiter = _BY_NAME.get(stated.lower(), stated)
        if delimiter != WIDE_SPACES and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise file.place().error(
                f"{file.option_names.spell('delimiter')} must be one character, tab, space or spaces, not {delimiter!r}"
            )
        return delimiter
    if declared and declared not in '"\r':
        return declared
    first_line = min(header_lines(file.options), default=1)
    delimiter = _detect_delimiter(lines[first_line - 1 :], has_headings=file.options.header != NO_HEADER)
    if delimiter in (",", SPACES) and file.options.header == NO_HEADER:
        return _unless_inside_numbers(delimiter, _sample(lines), file)
    return delimiter


def _unless_inside_numbers(delimiter: str, sample: list[str], file: TableFile) -> str:
    """The delimiter of a file with no headings to show whether lines such as `1,200` are one number or two."""
    if not all(is_number(trim(line)) for line in sample):
        return delimiter
    if file.options.decimal:
        return ONE_COLUMN
    spell = file.option_names.spell
    example = next(trim(line) for line in sample if delimiter in line)
    raise file.place().error(
        f"a line such as {example!r} could be one number or two",
        f"for two columns add {spell('delimiter', 'comma' if delimiter == ',' else 'space')};"
        f" for one, give its decimal mark with {spell('decimal')}",
    )


def _add_records(grid: Grid, lines: list[str], delimiter: str) -> None:
    first_line = 1  # of the record that is being read
    try:
        for cells, last_line in _records(lines, delimiter):
            ends_in_open_quote = last_line == len(lines) and lines[-1].count('"') % 2 == 1
            if last_line > first_line or ends_in_open_quote:
                _check_quotes(lines[first_line - 1 : last_line], delimiter, len(cells))
            grid.add(first_line, [unprotect(trim(cell)) for cell in cells], lines[first_line - 1].startswith('"'))
            first_line = last_line + 1
    except csv.Error:
        raise grid.file.place(first_line).error(
            "a quotation mark on this line is not closed, or a cell is far too long",
            'close it; inside a quoted cell, write a quotation mark twice ("")',
        ) from None


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Each record's cells, and the line on which it ends."""
    if delimiter == SPACES:
        for number, line in enumerate(lines, 1):
            yield [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)], number
    elif delimiter == WIDE_SPACES:
        for number, line in enumerate(lines, 1):
            yield [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())], number
    else:
        reader = csv.reader(lines, delimiter=delimiter or UNUSED_DELIMITER, skipinitialspace=True)
        for cells in reader:
            yield cells, reader.line_num


def _check_quotes(lines: list[str], delimiter: str, width: int) -> None:
    """Raises `csv.Error` if the lines of one record have a stray quotation mark.

    Such a mark swallows the rows below it, which then pass for one cell with line breaks.
    """
    if delimiter in SPACE_DELIMITERS:
        return
    list(csv.reader(lines, delimiter=delimiter or UNUSED_DELIMITER, skipinitialspace=True, strict=True))
    if len(lines) > 1 and width > 1 and all(line.count(delimiter) == width - 1 for line in lines):
        raise csv.Error("each line of the record is a whole row")


def _detect_delimiter(lines: list[str], has_headings: bool) -> str:
    sample = _sample(lines)
    if _is_one_column([trim(line) for line in sample]):
        return ONE_COLUMN
    text = _ABSOLUTE_STATISTIC.sub("", "".join(sample))
    scores = {delimiter: _score(sample, delimiter, has_headings) for delimiter in _CANDIDATES if delimiter in text}
    best = max(scores, key=scores.__getitem__, default=ONE_COLUMN)
    return best if best and scores[best] > 0 else ONE_COLUMN


def _sample(lines: Iterable[str]) -> list[str]:
    """The first lines that are not blank, without comments unless there is nothing else."""
    sample: list[str] = []
    size = 0
    for line in islice((line for line in lines if line.strip()), _SAMPLE_LINES):
        sample.append(line[:_SAMPLE_CHARACTERS])
        size += len(line)
        if size > _SAMPLE_CHARACTERS and len(sample) > 3:
            break
    return [line for line in sample if not line.startswith("# ")] or sample


def _is_one_column(lines: list[str]) -> bool:
    """Whether lines such as `0,5` or `1 200` are single values, as they are if their heading is not split too."""
    with_values = [index for index, line in enumerate(lines) if is_value(line)]
    if 2 * len(with_values) < len(lines) or not with_values or with_values[0] == 0:
        return False
    heading = lines[with_values[0] - 1]
    separators = set(re.findall(r"(?<=\d)[, ](?=\d)", "\n".join(lines[index] for index in with_values)))
    ends_a_longer_cell = heading.count('"') % 2 == 1
    return not ends_a_longer_cell and not any(separator in heading for separator in separators | {";", "\t"})


def _score(sample: list[str], delimiter: str, has_headings: bool) -> float:
    """How well a delimiter suits, from 0: by rows of one width, and little text left in cells that are not values."""
    try:
        rows = [list(map(trim, cells)) for cells, _ in _records(sample, delimiter)]
    except csv.Error:
        return 0.0
    rows_of_width = Counter(len(row) for row in rows if len(row) > 1)
    if not rows_of_width:
        return 0.0
    usual_width = max(rows_of_width, key=lambda width: (rows_of_width[width], width))
    regular = [row for row in rows if len(row) == usual_width]
    cells = [cell for row in regular for cell in row if cell]
    value_characters = sum(len(cell) + 1 for cell in cells if is_value(cell))
    if delimiter in SPACE_DELIMITERS:
        # Any sentence splits at spaces, so ask for R's quotation marks, or else for numbers below headings.
        is_from_r = all(_QUOTED_WORD.match(line) for line in sample[1:]) and len(regular) >= len(rows) - 1
        like_one_column = usual_width == 2 and len(rows[0]) == 1 and delimiter == SPACES
        has_numbers = value_characters > 0 and len(regular) >= 2 and not like_one_column
        needs_no_headings = not has_headings or (all(map(is_number, cells)) and len(regular) == len(rows))
        if not is_from_r and not (has_numbers and (needs_no_headings or _has_headings(rows, usual_width))):
            return 0.0
    elif len(regular) == 1 and len(rows[0]) == 1 and len(rows) > 2:
        return 0.0
    all_characters = sum(len(cell) + 1 for cell in cells)
    score = len(regular) / len(rows) + value_characters / max(1, all_characters)
    # Spaces come last unless they fit clearly better, since names such as `Strategy 1` hold them too.
    return score * (0.8 if delimiter in SPACE_DELIMITERS else 1.0)


def _has_headings(rows: list[list[str]], width: int) -> bool:
    """Whether some row of words or years is as wide as the table, or one cell short of that."""
    of_words = (row for row in rows if all(is_year(cell) or not is_number(cell) for cell in row))
    return any(max(2, width - 1) <= len(row) <= width for row in of_words)
