"""Checks a covariance matrix against the standard errors or intervals that are printed beside the estimates."""

from __future__ import annotations

import re
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from healthsim_cli.frozen import frozen
from healthsim_cli.tables.coefficients import COEFFICIENT_KINDS, heading_kind
from healthsim_cli.tables.numbers import read_number, rounding_error
from healthsim_cli.tables.table import Table

_SE_TOLERANCE = 0.05  # a share of the standard error, beyond printed rounding
_INTERVAL_TOLERANCE = 0.3  # wider, as an interval may come from the t distribution or a profile likelihood
_LOG_INTERVAL_TOLERANCE = 0.02  # within which an interval is taken to have been made on the log scale
_PAIR = re.compile(r"[(\[]?\s*(\S+?)\s*(?:[,;]|\sto\s|–|(?<=\d)-|\s-\s)\s*(\S+?)\s*[)\]]?")  # an interval in one cell


@frozen
class Variance:
    """A cell on the diagonal of a covariance matrix, and how far rounding may have moved it."""

    value: float
    rounding: float


@frozen
class _Printed:
    """Numbers as printed, one for each term, and how far rounding may have moved each. NaN where there is none."""

    values: np.ndarray
    rounding: np.ndarray

    @classmethod
    def of(cls, texts: list[str], mark: str | None) -> _Printed:
        values = np.array([read_number(text, mark or ".") for text in texts], dtype=float)
        return cls(values, np.array([rounding_error(text, value) for text, value in zip(texts, values, strict=True)]))

    def divided_by(self, divisor: np.ndarray) -> _Printed:
        return _Printed(self.values / divisor, self.rounding / divisor)


@frozen
class _Intervals:
    """The confidence interval of each term."""

    low: np.ndarray
    high: np.ndarray
    rounding: np.ndarray  # of both limits together
    width: float  # in standard errors


@frozen
class _Contradiction:
    """Something in the table of estimates that the covariance does not agree with."""

    term: int  # the first that shows it
    description: str
    is_logarithmic: bool  # whether a covariance of the logarithms would explain it


def covariance_warning(table: Table, column: str, variances: Mapping[int, Variance], file: str) -> str | None:
    """A warning if a covariance contradicts the standard errors or intervals beside the estimates.

    Args:
        table: The table of estimates.
        column: The heading of the estimates.
        variances: The diagonal of the covariance matrix, by row of `table`.
        file: The name of the covariance's file.
    """
    if not variances:
        return None
    with np.errstate(all="ignore"):
        comparison = _Comparison(table, column, variances)
        found = comparison.with_standard_errors() or comparison.with_intervals() or comparison.with_heading()
    if found is None:
        return None
    if found.is_logarithmic:
        hint = (
            "The covariance seems to be of the logarithms: give the estimates as logarithms too (in flexsurv,"
            " `res.t` or `coef(fit)`), with `file` or `column`, and wrap them in exp()"
        )
    else:
        hint = (
            "Give the `covariance` of the same fit, on the same scale; if this one is meant, keep only the"
            " names and the estimates with `columns`"
        )
    return (
        f"{table.place(comparison.rows[found.term])}: the covariance in {file} gives this estimate a standard error of"
        f" {comparison.implied_se[found.term]:.3g}, which contradicts {found.description}, so a PSA would have the"
        f" wrong spread. {hint}"
    )


class _Comparison:
    """The standard errors that a covariance implies, compared with a table of estimates. Arrays are (term,)."""

    def __init__(self, table: Table, column: str, variances: Mapping[int, Variance]) -> None:
        self.table = table
        self.column = column
        self.rows = list(variances)
        self.estimates = table.numbers(column)[self.rows]
        variance = np.array([each.value for each in variances.values()])
        rounding = np.array([each.rounding for each in variances.values()])
        self.implied_se = np.sqrt(variance)
        self.implied_rounding = np.sqrt(variance + rounding) - np.sqrt(np.maximum(variance - rounding, 0))
        self.se_headings = self._headings("se")
        # Beside a posterior mean the SD is its standard error; beside a coefficient it is that of the covariate.
        if heading_kind(column) == "value":
            self.se_headings += self._headings("sd")

    def with_standard_errors(self) -> _Contradiction | None:
        """A contradiction if the table has columns of standard errors, and none of them agrees."""
        columns = [self._printed(heading) for heading in self.se_headings]
        if not columns or not all(self._differs(se).any() for se in columns):
            return None
        se = columns[0]
        is_wrong = self._differs(se)
        is_logarithmic = not self._differs(se.divided_by(np.abs(self.estimates)))[is_wrong].any()
        term = int(is_wrong.argmax())
        return _Contradiction(term, f"the {se.values[term]:.3g} in column {self.se_headings[0]}", is_logarithmic)

    def with_intervals(self) -> _Contradiction | None:
        """A contradiction if the intervals disagree. Where standard errors agree, only the wrong scale counts."""
        intervals = self._intervals()
        if intervals is None:
            return None
        se = self._se_from(intervals)
        is_logarithmic = self._differs(se, 2 * _SE_TOLERANCE) & self._fits_log_scale(intervals, se)
        if self.se_headings or is_logarithmic.any():
            is_wrong = is_logarithmic
        else:
            is_wrong = self._differs(se, _INTERVAL_TOLERANCE)
        if not is_wrong.any():
            return None
        term = int(is_wrong.argmax())
        description = f"its interval of {intervals.low[term]:g} to {intervals.high[term]:g}"
        return _Contradiction(term, description, bool(is_logarithmic.any()))

    def with_heading(self) -> _Contradiction | None:
        """A contradiction if the estimates are ratios, and the table also has the coefficients behind them."""
        has_coefficients = any(heading_kind(heading) in COEFFICIENT_KINDS for heading in self.table.headings[1:])
        if heading_kind(self.column) != "ratio" or not has_coefficients:
            return None
        term = int(np.isfinite(self.implied_se).argmax())
        return _Contradiction(term, f"its being a ratio, from column {self.column}", is_logarithmic=True)

    def _differs(self, se: _Printed, tolerance: float = _SE_TOLERANCE) -> np.ndarray:
        allowed = tolerance * self.implied_se + self.implied_rounding + se.rounding
        return np.abs(se.values - self.implied_se) > allowed

    def _se_from(self, intervals: _Intervals) -> _Printed:
        """The standard errors that the intervals give; NaN where one does not contain its estimate."""
        low = intervals.low
        high = intervals.high
        estimates = self.estimates
        # Beside a coefficient, the interval is often that of its ratio.
        is_of_ratio = np.abs(np.log(low * high) / 2 - estimates) < np.abs((low + high) / 2 - estimates)
        is_of_ratio &= (np.log(low) <= estimates) & (estimates <= np.log(high))
        natural_length = np.where((low <= estimates) & (estimates <= high), high - low, np.nan)
        length = np.where(is_of_ratio, np.log(high / low), natural_length)
        rounding = np.where(is_of_ratio, intervals.rounding / low, intervals.rounding)
        return _Printed(length / intervals.width, rounding / intervals.width)

    def _fits_log_scale(self, intervals: _Intervals, se: _Printed) -> np.ndarray:
        """Whether each interval is what the covariance would give if it were of the estimate's logarithm."""
        low = intervals.low
        high = intervals.high
        log_se = _Printed(np.log(high / low) / intervals.width, se.rounding / low)
        from_geometric_centre = np.abs(np.sqrt(low * high) - self.estimates)
        from_centre = np.abs((low + high) / 2 - self.estimates)
        is_centred = from_geometric_centre <= from_centre + se.rounding
        return (low > 0) & ~self._differs(log_se, _LOG_INTERVAL_TOLERANCE) & is_centred

    def _headings(self, kind: str) -> list[str]:
        """The headings of one kind, starting with those that follow the estimates."""
        index = self.table.index(self.column)
        headings = self.table.headings[index + 1 :] + self.table.headings[1:index]
        return [heading for heading in headings if heading_kind(heading) == kind]

    def _printed(self, heading: str) -> _Printed:
        """A column's numbers, which some journals and programs put in brackets."""
        cells = self.table.cells[self.table.headings.index(heading)]
        return _Printed.of([cells.text(row).strip("()") for row in self.rows], cells.mark)

    def _intervals(self) -> _Intervals | None:
        """The intervals, from a column for each limit or from one column with both."""
        lower = self._headings("lower")
        upper = self._headings("upper")
        if lower and upper:
            heading = lower[0]
            low = self._printed(lower[0])
            high = self._printed(upper[0])
        elif both := self._headings("interval"):
            heading = both[0]
            cells = self.table.cells[self.table.headings.index(heading)]
            pairs = [_PAIR.fullmatch(cells.text(row)) for row in self.rows]
            low = _Printed.of([pair[1] if pair else "" for pair in pairs], cells.mark)
            high = _Printed.of([pair[2] if pair else "" for pair in pairs], cells.mark)
        else:
            return None
        stated_level = re.search(r"(?<!\d)(80|89|90|99)(?!\d)", heading)
        level = int(stated_level[1]) if stated_level else 95
        width = 2 * NormalDist().inv_cdf(0.5 + level / 200)
        return _Intervals(low.values, high.values, low.rounding + high.rounding, width)
