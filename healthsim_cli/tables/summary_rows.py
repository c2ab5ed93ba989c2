"""Finds rows of means, standard deviations and percentiles in a table whose rows are draws or people.

A row is left out where its label and its numbers agree that it summarises the others. Where only one of the two says
so, the user is asked. A label alone says nothing among names, since Max may be a patient and SD a state of disease.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from healthsim_cli.errors import InputError, listing
from healthsim_cli.tables.cells import fold, is_missing
from healthsim_cli.tables.columns import Column, TextColumn
from healthsim_cli.tables.numbers import is_number, rounding_error
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.summary_statistics import Match, Sample, statistic_named
from healthsim_cli.tables.table import Table

_LONGEST_BLOCK = 14  # rows, at the top or the bottom
_MOST_REPEATS = 200  # a label on more rows than this is a category
_MOST_COLUMNS = 8  # whose numbers are compared
_MANY_ROWS = 2_000
_COINCIDENCE = 1e-5  # agreement that is less likely than this is no accident
_GROUPING = re.compile(r"group|strateg|scenario|\barm\b|(?:quin|quar|ter|de)[tc]ile")
_NEVER_NAMES = {"mean", "median", "sd", "se", "variance"}


@dataclass(frozen=True)
class _Label:
    column: int
    statistic: str
    is_out_of_place: bool  # its column otherwise numbers the rows, or is an empty margin


def without_summary_rows(selected: Table, whole: Table, options: ReadOptions) -> Table:
    """`selected` less its summary rows. They are looked for in `whole`, as `columns` may leave out their labels."""
    with np.errstate(all="ignore"):
        certain, doubtful = _Search(whole).run()
    is_certain = np.isin(selected.lines, whole.lines[certain])
    is_doubtful = np.isin(selected.lines, whole.lines[doubtful])
    if (is_certain | is_doubtful).all():  # `where` has asked for just these
        return selected
    if is_doubtful.any() and not selected.has_lines:  # no `last_row` could say that they are data
        selected.warn(f"{selected.origin}: {_doubt(selected, is_doubtful)}; if so, delete them")
    elif is_doubtful.any():
        at_top = bool(is_doubtful[0])
        if options.last_row is None or (at_top and options.header is None):
            raise _question(selected, is_certain | is_doubtful, at_top)
        selected.notes.append(f"{_named(selected, is_doubtful)} kept by `last_row`, though like summary statistics")
    if not is_certain.any():
        return selected
    selected.notes.append(f"{_named(selected, is_certain)} skipped as summary statistics of the other rows")
    rows = np.flatnonzero(~is_certain)
    return replace(selected, cells=[cells.take(rows) for cells in selected.cells], lines=selected.lines[rows])


def _named(table: Table, marked: np.ndarray) -> str:
    noun = "line" if table.has_lines else "row"
    return f"{noun}{'s' if marked.sum() > 1 else ''} {listing(table.lines[marked])}"


def _doubt(table: Table, marked: np.ndarray) -> str:
    return f"there seem to be summary statistics, such as a mean, an SD or a percentile, on {_named(table, marked)}"


def _question(table: Table, marked: np.ndarray, at_top: bool) -> InputError:
    first = int(marked.argmax())
    option = f"`last_row: {table.lines[first - 1]}`" if marked[first:].all() else "`where`"
    header = f"`header: {table.origin.line}` and " if at_top else ""
    return table.place(first).error(
        _doubt(table, marked),
        f"if so, delete them, or add {option} to leave them out",
        f"if they are rows like the others, say so with {header}`last_row: {table.lines[-1]}`",
    )


class _Search:
    """The labels and numbers of one table, and the search among them."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.labels: dict[int, _Label] = {}  # by row
        self.counters: list[np.ndarray] = []  # the columns that count the rows
        self.columns: list[Column] = []  # those whose numbers are compared
        for index, cells in enumerate(table.cells):
            if isinstance(cells, TextColumn):
                self._find_labels(index, cells)
            if len(self.columns) < _MOST_COLUMNS and _is_mostly_numbers(cells, len(table)):
                for row in _probabilities_as_labels(cells.values()):
                    self.labels[row] = _Label(index, "percentile", is_out_of_place=True)
                if _counts_rows(cells.values()):
                    self.counters.append(cells.values())
                else:
                    self.columns.append(cells)
        self.values = np.array([cells.values() for cells in self.columns]).reshape(-1, len(table)).T
        self.values[np.isinf(self.values)] = np.nan
        for row, label in self.labels.items():  # a label such as 2.5% is not one of its row's numbers
            self.values[row, [cells is table.cells[label.column] for cells in self.columns]] = np.nan

    def _find_labels(self, index: int, cells: TextColumn) -> None:
        named = {
            code: statistic
            for code, text in enumerate(cells.labels)
            if not text.lstrip("-").replace(".", "").isdecimal() and (statistic := statistic_named(text))
        }
        if not named:
            return
        others = [text for code, text in enumerate(cells.labels) if code not in named and not is_missing(text)]
        stems = {_stem(text) for text in others[:_MOST_REPEATS]}
        is_numbering = len(others) > 1 and len(stems) == 1 and not _GROUPING.search(fold(self.table.headings[index]))
        is_margin = index == 0 and not others and "" in cells.labels
        repeats = np.bincount(cells.codes)
        means = sum(repeats[code] for code, statistic in named.items() if statistic == "mean")
        other_rows = len(cells.codes) - repeats[list(named)].sum() - cells.missing().sum()
        is_named_in_groups = means > 1 and len(others) == other_rows > 3  # each name once, and a mean for each group
        for code, statistic in named.items():
            text = cells.labels[code]
            is_out_of_place = is_numbering or is_margin or (is_named_in_groups and statistic in _NEVER_NAMES)
            if _stem(text) in stems or repeats[code] > (_MOST_REPEATS if is_out_of_place else 1):
                continue  # P25 is a patient among P24 and P26
            if statistic == "base case" and len(others) < 10 and not is_margin and stems != {"0"}:
                continue  # one of a few numbered alternatives
            label = _Label(index, statistic, is_out_of_place)
            for row in np.flatnonzero(cells.codes == code).tolist():
                if row not in self.labels or label.is_out_of_place:
                    self.labels[row] = label

    def run(self) -> tuple[list[int], list[int]]:
        """The rows that surely are summaries, and those that may be."""
        labelled = [row for row, label in self.labels.items() if label.is_out_of_place]
        rows = np.delete(np.arange(len(self.table)), labelled)
        if len(rows) < 2 or not self.columns:
            return [], []
        certain, doubtful = self._judge_labelled(labelled, rows)
        for ordered in (rows, rows[::-1]):
            block, is_certain = self._last_block(ordered[~np.isin(ordered, certain + doubtful)])
            (certain if is_certain else doubtful).extend(block)
        return certain, doubtful

    def _judge_labelled(self, labelled: list[int], data: np.ndarray) -> tuple[list[int], list[int]]:
        """For labels that stand where the other rows have their numbers."""
        statistics = {self.labels[row].statistic for row in labelled}
        if statistics <= {"sum"}:  # a group called Total; a last row that adds up the others has gone already
            return [], []
        everyone = Sample(self.values[data])
        certain, doubtful = [], []
        for row in labelled:
            statistic = self.labels[row].statistic
            if self._match(everyone, row, statistic) or self._match(self._own_group(row, data), row, statistic):
                certain.append(row)
            else:
                doubtful.append(row)
        may_be_names = statistics <= {"minimum", "maximum", "sum", "count"}
        return certain, [] if may_be_names and not certain else doubtful

    def _own_group(self, row: int, data: np.ndarray) -> Sample:
        """The rows of data that have the same words as `row`: its strategy, say."""
        for cells in self.table.cells:
            if isinstance(cells, TextColumn) and cells.text(row) and not is_number(cells.text(row)):
                same = data[cells.codes[data] == cells.codes[row]]
                data = same if len(same) > 1 else data
        return Sample(self.values[data])

    def _match(self, sample: Sample, row: int, statistic: str | None) -> Match | None:
        rounding = np.array([rounding_error(cells.text(row), cells.value(row)) for cells in self.columns])
        return sample.match(self.values[row], rounding, statistic)

    def _last_block(self, rows: np.ndarray) -> tuple[list[int], bool]:
        """The last of `rows`, if they summarise those before them, and whether that is certain."""
        best: list[int] = []
        is_certain = False
        least_chance = _COINCIDENCE
        for size in self._block_sizes(rows):
            block = rows[-size:].tolist()
            chance, is_labelled = self._block_chance(block, rows[:-size])
            if chance < least_chance:
                best = block
                is_certain = is_labelled
                least_chance = chance
        labelled = self._last_labelled(rows)
        return (labelled, False) if len(labelled) > len(best) and not is_certain else (best, is_certain)

    def _block_sizes(self, rows: np.ndarray) -> range:
        """In a long table, it is only worth comparing blocks that have a label, or a row near the mean or the SD."""
        longest = min(_LONGEST_BLOCK, len(rows) - 2)
        if len(rows) > _MANY_ROWS and self.labels.keys().isdisjoint(rows[-longest:].tolist()):
            data = self.values[rows[:-longest]]
            last = self.values[rows[-longest:]]
            sd = np.ma.masked_invalid(data).std(axis=0).filled(0)
            mean = np.ma.masked_invalid(data).mean(axis=0).filled(0)
            far = [np.abs(last - centre) > 0.05 * sd + 0.01 * np.abs(centre) for centre in (mean, sd)]
            if all((each.mean(axis=1) > 0.25).all() for each in far):
                return range(0)
        return range(1, longest + 1)

    def _block_chance(self, block: list[int], data: np.ndarray) -> tuple[float, bool]:
        """How likely rows of data are to look as much like summaries, and whether labels and numbers both say so.

        The chance is a rough score: that of the numbers, lowered for each other sign of a summary.
        """
        sample = Sample(self.values[data])
        matches, confirmed = [], []
        for row in block:
            label = self.labels.get(row)
            match = self._match(sample, row, label.statistic) if label else None
            if match:
                confirmed.append(match.statistic)
            if match := match or self._match(sample, row, None):
                matches.append(match)
        statistics = {match.statistic for match in matches}
        if 2 * len(matches) < len(block) or statistics <= {"sum", "count"}:
            return 1.0, False
        could_be_typed = statistics.isdisjoint({"sd", "se", "variance"}) and (len(data) < 3 or sample.is_symmetric)
        by_numbers = np.prod([match.chance for match in matches]) * 100.0 ** (len(block) - len(matches))
        # An unlabelled row has had a try at every statistic.
        chance = by_numbers * 3.0 ** (len(matches) - len(confirmed)) * 0.5 ** len(confirmed)
        if _NEVER_NAMES.intersection(confirmed):
            chance *= _COINCIDENCE
        elif self._is_unnumbered(block, data):
            chance *= _COINCIDENCE / 3 if statistics & {"mean", "sd"} else 1e-3
        elif self._follows_a_gap(block, data):
            chance *= 1e-3
        elif could_be_typed or (not confirmed and statistics.isdisjoint(_NEVER_NAMES) and len(data) < 10):
            return 1.0, False
        elif {"mean", "sd"} <= statistics:
            chance *= 1e-2
        elif "mean" in statistics and len(data) >= 10:
            chance *= 0.03
        return float(chance), bool(len(confirmed) == len(block) and by_numbers < 0.01 and not could_be_typed)

    def _is_unnumbered(self, block: list[int], data: np.ndarray) -> bool:
        """Whether a block lacks the numbers that count the other rows, or has words where they have numbers."""
        if any(np.isnan(counter[block]).all() and not np.isnan(counter[data]).any() for counter in self.counters):
            return True
        return any(
            np.isnan(values[block]).all() and not np.isnan(values[data]).any() and not is_missing(cells.text(block[0]))
            for cells, values in zip(self.columns, self.values.T, strict=True)
        )

    def _follows_a_gap(self, block: list[int], data: np.ndarray) -> bool:
        """Whether a blank line sets a block apart."""
        steps = np.abs(np.diff(self.table.lines[[*data[-3:], block[0]]]))
        return bool(steps[-1] > 1 and (steps[:-1] == 1).all())

    def _last_labelled(self, rows: np.ndarray) -> list[int]:
        """The last of `rows`, if they are labelled as a mean and its spread, whatever their numbers."""
        block: list[int] = []
        for row in rows[: -_LONGEST_BLOCK - 1 : -1].tolist():
            if row not in self.labels or self._has_table_beside(row, rows):
                break
            block.append(row)
        statistics = {self.labels[row].statistic for row in block}
        is_summary = statistics & {"mean", "median"} and statistics & {"sd", "se", "variance", "percentile"}
        return block if is_summary and len(rows) - len(block) > 2 else []

    def _has_table_beside(self, row: int, rows: np.ndarray) -> bool:
        """Whether a row's label belongs to a small table of its own, in columns that are otherwise empty."""
        column = self.labels[row].column
        return any(
            cells.text(row) and 2 * cells.missing()[rows].sum() >= len(rows)
            for cells in self.table.cells[column + 1 : column + 3]
        )


def _stem(text: str) -> str:
    """What is left of an identifier such as `sim_12` without its number."""
    if is_number(text):
        return "0%" if text.endswith("%") else "0"
    return re.sub(r"\d+", "0", text)


def _is_mostly_numbers(cells: Column, length: int) -> bool:
    rows = np.unique(np.linspace(0, length - 1, 25).astype(int))
    return 2 * sum(is_number(cells.text(row)) for row in rows) >= len(rows) or (
        length <= 2 * _LONGEST_BLOCK and is_number(cells.text(0)) and is_number(cells.text(1 % length))
    )


def _probabilities_as_labels(values: np.ndarray) -> list[int]:
    """The rows with 0.025 and 0.975, say, among the numbers of draws: a workbook stores the label 2.5% so."""
    whole = values[values == values.round()]
    rows = np.flatnonzero(np.abs(values - values.round()) > 0)
    fractions = values[rows]
    if not 2 <= len(rows) <= min(len(whole), _MOST_REPEATS) or whole.min() not in (0, 1) or whole.max() < 3:
        return []
    is_pair = np.isclose(fractions.min() + fractions.max(), 1) and 0 < fractions.min() <= 0.25
    follows_the_draws = rows[0] > np.nanargmax(values)
    return rows.tolist() if is_pair and (fractions.min() <= 0.05 or follows_the_draws) else []


def _counts_rows(values: np.ndarray) -> bool:
    """Whether most of a column runs 1, 2, 3."""
    whole = values[values == values.round()]
    return len(whole) > 1 and whole.min() in (0, 1) and whole.max() > 1 and (np.diff(whole) == 1).mean() > 0.7
