"""A table of integrals as a Chebyshev series within each cycle of its variable, for `accrual_by_cycle`.

The table is smooth except where its formula steps or bends. So every cycle is divided into the same *bands*, at each
fraction of a cycle at which that happens in any of them, and each band has a series of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from healthsim_cli.formulas.integration.integral_table import IntegralTable
from healthsim_cli.frozen import frozen
from healthsim_cli.searching import search_sorted

_MOST_BANDS = 16
_DIGITS_OF_FRACTION = 10
_TOLERANCE = 1e-9  # of a term that is left out, relative to the rise of the table in that band
_ROUNDING = 1e-14  # likewise, relative to the table's largest value


@frozen(eq=False)
class CycleSeries:
    """The series of one table.

    Attributes:
        cycle_length: The length of a cycle.
        first_cycle: The first that has a series, counted from where the table's variable is 0.
        edges: The fractions of a cycle, from 0 to 1, that divide it into bands.
        coefficients: (term, case, cycle, band)
    """

    TERMS: ClassVar[int] = 10

    cycle_length: float
    first_cycle: int
    edges: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, table: IntegralTable, cycle_length: float, most_series: int) -> CycleSeries | None:
        """The series of a table that covers whole cycles; or None if they would be too many, or not accurate."""
        # There is one more at each end, since a row of the trace can be a rounding error outside a stay.
        first_cycle = round(table.pieces.low.min() / cycle_length) - 1
        cycles = round(table.pieces.high.max() / cycle_length) + 1 - first_cycle
        if table.cases * cycles * cls.TERMS > most_series:
            return None
        edges = np.union1d((table.cuts / cycle_length % 1).round(_DIGITS_OF_FRACTION), [0, 1])
        bands = len(edges) - 1
        if bands > _MOST_BANDS or table.cases * cycles * bands * cls.TERMS > most_series:
            return None

        angles = np.pi * (np.arange(cls.TERMS) + 0.5) / cls.TERMS
        fractions = edges[:-1] + np.diff(edges) * (1 + np.cos(angles))[:, None] / 2  # (point, band)
        times = (first_cycle + np.arange(cycles)[:, None] + fractions[:, None, None]) * cycle_length
        case, times = np.broadcast_arrays(np.arange(table.cases)[:, None, None], times)
        values = table.at(case.ravel(), times.ravel()).reshape(times.shape)
        to_coefficients = np.linalg.inv(np.cos(np.outer(angles, np.arange(cls.TERMS))))
        coefficients = np.tensordot(to_coefficients, values, axes=1)

        largest = np.abs(values).max(axis=(0, 2, 3))[:, None, None]
        is_negligible = np.abs(coefficients) <= _TOLERANCE * np.ptp(values, axis=0) + _ROUNDING * largest
        needed = 1 + np.flatnonzero(~is_negligible.all(axis=(1, 2, 3))).max(initial=0)
        return cls(cycle_length, first_cycle, edges, coefficients[:needed]) if needed <= cls.TERMS - 2 else None

    @property
    def bands(self) -> int:
        return len(self.edges) - 1

    def locate(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cycle of each time, its band, and its position in that band from −1 to 1."""
        cycle, fraction = np.divmod(time / self.cycle_length, 1)
        band = search_sorted(self.edges[1:-1], fraction, "right")
        position = 2 * (fraction - self.edges[band]) / np.diff(self.edges)[band] - 1
        return cycle.astype(np.intp), band, position

    def index(self, case: np.ndarray, cycle: np.ndarray, band: np.ndarray) -> np.ndarray:
        """The position of a series in each array of `terms`. A cycle that has none gets the nearest one's."""
        return np.ravel_multi_index((case, cycle - self.first_cycle, band), self.coefficients.shape[1:], mode="clip")

    def terms(self, position: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each term, its coefficient in every series, and its Chebyshev polynomial at these positions."""
        polynomial = np.ones(len(position))
        earlier = position
        for coefficients in self.coefficients:
            yield coefficients.ravel(), polynomial
            polynomial, earlier = 2 * position * polynomial - earlier, polynomial
