"""Searches a table for rows that summarise the others, by their labels, their numbers and their position."""

from __future__ import annotations

from dataclasses import field

import numpy as np

from healthsim_cli.frozen import mutable
from healthsim_cli.tables.cells import is_missing
from healthsim_cli.tables.columns import Column, TextColumn
from healthsim_cli.tables.numbers import is_number, rounding_error
from healthsim_cli.tables.summary.labels import NEVER_NAMES, Label, labels_in_text, probabilities_as_labels
from healthsim_cli.tables.summary.statistics import Match, Sample
from healthsim_cli.tables.table import Table

_LONGEST_BLOCK = 14  # summary rows together, at the top or the bottom
_MOST_COLUMNS = 8  # whose numbers are compared
_MANY_ROWS = 2_000
_COINCIDENCE = 1e-5  # agreement that is less likely than this is no accident


@mutable
class SummaryRows:
    """The rows that surely summarise the others, and those that may."""

    certain: list[int] = field(default_factory=list)
    doubtful: list[int] = field(default_factory=list)


def find_summary_rows(table: Table) -> SummaryRows:
    """Looks anywhere for rows whose label is out of place, and at the top and the bottom for blocks of others."""
    with np.errstate(all="ignore"):
        return _Search(table).run()


class _Search:
    """The labels and numbers of one table, and the search among them.

    In the methods, `data` is the rows that a `row`, or a `block` of rows, might summarise.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.labels: dict[int, Label] = {}  # by row
        self.counters: list[np.ndarray] = []  # the columns that count the rows
        self.columns: list[Column] = []  # those whose numbers are compared
        for index, cells in enumerate(table.cells):
            if isinstance(cells, TextColumn):
                self._add_text_column(index, cells)
            if len(self.columns) < _MOST_COLUMNS and _is_mostly_numbers(cells):
                self._add_number_column(index, cells)
        self.values = np.array([cells.values() for cells in self.columns]).reshape(-1, len(table)).T  # (row, column)
        self.values[np.isinf(self.values)] = np.nan
        for row, label in self.labels.items():  # a label such as 2.5% is not one of its row's numbers
            is_label_column = [cells is table.cells[label.column] for cells in self.columns]
            self.values[row, is_label_column] = np.nan

    def _add_text_column(self, index: int, cells: TextColumn) -> None:
        for row, label in labels_in_text(cells, index, self.table.headings[index]).items():
            if row not in self.labels or label.is_out_of_place:
                self.labels[row] = label

    def _add_number_column(self, index: int, cells: Column) -> None:
        values = cells.values()
        for row in probabilities_as_labels(values):
            self.labels[row] = Label(index, "percentile", is_out_of_place=True)
        if _counts_rows(values):
            self.counters.append(values)
        else:
            self.columns.append(cells)

    def run(self) -> SummaryRows:
        labelled = [row for row, label in self.labels.items() if label.is_out_of_place]
        rows = np.delete(np.arange(len(self.table)), labelled)
        if len(rows) < 2 or not self.columns:
            return SummaryRows()
        found = self._judge_labelled(labelled, rows)
        for ordered in (rows, rows[::-1]):  # the bottom of the table, and then its top
            block = self._last_block(ordered[~np.isin(ordered, found.certain + found.doubtful)])
            found.certain += block.certain
            found.doubtful += block.doubtful
        return found

    def _judge_labelled(self, labelled: list[int], data: np.ndarray) -> SummaryRows:
        """Judges the rows whose labels are out of place: each is certain if its numbers bear its label out."""
        found = SummaryRows()
        statistics = {self.labels[row].statistic for row in labelled}
        if statistics <= {"sum"}:  # a group called Total; a last row that adds up the others has gone already
            return found
        everyone = Sample(self.values[data])
        for row in labelled:
            statistic = self.labels[row].statistic
            if self._match(everyone, row, statistic) or self._match(self._own_group(row, data), row, statistic):
                found.certain.append(row)
            else:
                found.doubtful.append(row)
        may_be_names = statistics <= {"minimum", "maximum", "sum", "count"}
        return SummaryRows() if may_be_names and not found.certain else found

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

    def _last_block(self, rows: np.ndarray) -> SummaryRows:
        """The last few of `rows`, if they summarise those before them."""
        best: list[int] = []
        is_certain = False
        least_chance = _COINCIDENCE
        for size in self._block_sizes(rows):
            block = rows[-size:].tolist()
            chance, is_confirmed = self._block_chance(block, rows[:-size])
            if chance < least_chance:
                best = block
                is_certain = is_confirmed
                least_chance = chance
        if is_certain:
            return SummaryRows(certain=best)
        return SummaryRows(doubtful=max(best, self._last_labelled(rows), key=len))

    def _block_sizes(self, rows: np.ndarray) -> range:
        """The block sizes to try: none in a long table whose last rows are neither labelled nor near a mean or SD."""
        longest = min(_LONGEST_BLOCK, len(rows) - 2)
        if len(rows) > _MANY_ROWS and self.labels.keys().isdisjoint(rows[-longest:].tolist()):
            data = self.values[rows[:-longest]]
            last = self.values[rows[-longest:]]
            sd = np.ma.masked_invalid(data).std(axis=0).filled(0)
            mean = np.ma.masked_invalid(data).mean(axis=0).filled(0)
            if _all_far_from(last, mean, sd) and _all_far_from(last, sd, sd):
                return range(0)
        return range(1, longest + 1)

    def _block_chance(self, block: list[int], data: np.ndarray) -> tuple[float, bool]:
        """How likely rows of data are to look as much like summaries, and whether labels and numbers both say so.

        The chance is a rough score: that of the numbers, lowered for each other sign of a summary.
        """
        sample = Sample(self.values[data])
        matches, confirmed = self._match_block(sample, block)
        statistics = {match.statistic for match in matches}
        if 2 * len(matches) < len(block) or statistics <= {"sum", "count"}:
            return 1.0, False
        could_be_handmade = statistics.isdisjoint({"sd", "se", "variance"}) and (len(data) < 3 or sample.is_symmetric)
        by_numbers = np.prod([match.chance for match in matches]) * 100.0 ** (len(block) - len(matches))
        # An unlabelled row has had a try at every statistic.
        chance = by_numbers * 3.0 ** (len(matches) - len(confirmed)) * 0.5 ** len(confirmed)
        if NEVER_NAMES.intersection(confirmed):
            chance *= _COINCIDENCE
        elif self._is_unnumbered(block, data):
            chance *= _COINCIDENCE / 3 if statistics & {"mean", "sd"} else 1e-3
        elif self._follows_a_gap(block, data):
            chance *= 1e-3
        elif could_be_handmade or (not confirmed and self._could_be_coincidence(sample, block, data, statistics)):
            return 1.0, False
        elif {"mean", "sd"} <= statistics:
            chance *= 1e-2
        elif "mean" in statistics and len(data) >= 10:
            chance *= 0.03
        return float(chance), bool(len(confirmed) == len(block) and by_numbers < 0.01 and not could_be_handmade)

    def _could_be_coincidence(self, sample: Sample, block: list[int], data: np.ndarray, statistics: set[str]) -> bool:
        """Whether unlabelled rows may well match by chance: as extremes of a few rows, or among round numbers."""
        return (statistics.isdisjoint(NEVER_NAMES) and len(data) < 10) or sample.is_round_with(self.values[block])

    def _match_block(self, sample: Sample, block: list[int]) -> tuple[list[Match], list[str]]:
        """A match for each row that has one, and the statistics of those matches that the row's own label names."""
        matches = []
        confirmed = []
        for row in block:
            label = self.labels.get(row)
            match = self._match(sample, row, label.statistic) if label else None
            if match:
                confirmed.append(match.statistic)
            else:
                match = self._match(sample, row, None)
            if match:
                matches.append(match)
        return matches, confirmed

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


def _all_far_from(rows: np.ndarray, statistic: np.ndarray, sd: np.ndarray) -> bool:
    """Whether every one of `rows` differs clearly from a statistic in more than a quarter of the columns."""
    is_far = np.abs(rows - statistic) > 0.05 * sd + 0.01 * np.abs(statistic)
    return bool((is_far.mean(axis=1) > 0.25).all())


def _is_mostly_numbers(cells: Column) -> bool:
    """Judged on 25 rows. A table so short that summaries could fill half of it is also judged on its first two."""
    length = len(cells)
    rows = np.unique(np.linspace(0, length - 1, 25).astype(int))
    if 2 * sum(is_number(cells.text(row)) for row in rows) >= len(rows):
        return True
    return length <= 2 * _LONGEST_BLOCK and is_number(cells.text(0)) and is_number(cells.text(1 % length))


def _counts_rows(values: np.ndarray) -> bool:
    """Whether most of a column runs 1, 2, 3."""
    whole = values[values == values.round()]
    return len(whole) > 1 and whole.min() in (0, 1) and whole.max() > 1 and (np.diff(whole) == 1).mean() > 0.7
