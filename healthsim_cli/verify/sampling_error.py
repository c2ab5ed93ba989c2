"""The Monte Carlo standard error of a cell of results, for the cells that do not print one."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.results import Results
from healthsim_cli.stats.summary import PERCENTILES, Z_95
from healthsim_cli.verify.obtained import MAIN_COLUMN, Cell

_ENDS = dict(zip(("lower", "upper"), PERCENTILES, strict=True))


class MonteCarloSE:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.command = results.run["command"]

    @property
    def size(self) -> int | None:
        """The number of draws or people that the error shrinks with."""
        run = self.results.run
        return run["draws"] if self.command == "psa" else None if run["engine"] == "cohort" else run["individuals"]

    def of(self, cell: Cell) -> float | None:
        """None where it cannot be told."""
        if self.command == "calibrate":  # its intervals are a posterior's, and say nothing of Monte Carlo error
            return None
        if self.size is None or cell.table == "curves":
            return 0.0
        row, column = cell.row, cell.column
        if "se" in row and column == MAIN_COLUMN.get(cell.table):
            error = row["se"]
        elif f"{column}_se" in row:
            error = row[f"{column}_se"]
        elif column == "total" and cell.table == "summary":
            error = row["se"] * self.results.run["model"]["group_sizes"][row["group"]]
        else:
            error = self._from_draws(cell) if self.command == "psa" else self._from_individuals(cell)
        return float(error) if math.isfinite(error) else None

    def _from_individuals(self, cell: Cell) -> float:
        row = cell.row
        if cell.table == "trace" and cell.column in ("proportion", "count"):
            sizes = self.results.run["model"]["group_sizes"]
            error = _binomial(
                row["proportion"], self.results.run["individuals"] * sizes[row["group"]] / sizes[EVERYONE]
            )
            return error * (sizes[row["group"]] if cell.column == "count" else 1)
        if cell.table == "icer":  # its increments may be against any strategy; `pairwise` has their intervals
            summary = self.results["summary"]
            rows = summary[(summary["strategy"] == row["strategy"]) & (summary["group"] == row["group"])]
            return dict(zip(rows["outcome"], rows["se"], strict=True)).get(cell.column, math.nan)
        limits = cell.limits()
        return (limits[1].value - limits[0].value) / (2 * Z_95) if limits else math.nan

    def _from_draws(self, cell: Cell) -> float:
        row, draws = cell.row, self.results.run["draws"]
        if cell.column == "probability":
            return _binomial(cell.value, draws)
        if draws < 2 or cell.table not in ("summary", "incremental", "icer", "pairwise", "decision"):
            return math.nan
        name, _, end = cell.column.rpartition("_") if cell.column.endswith(tuple(_ENDS)) else (cell.column, "", "")
        if cell.table == "icer" and name in ("cost", "effect"):  # its own, though the row has increments too
            row = {key: row[key] for key in ("group", "strategy")}
        name = (name or row["outcome"]).removeprefix("incremental_")
        if name == "icer" and not end:  # by the delta method
            effect = self._draws(row, "effect")
            with np.errstate(all="ignore"):
                values = (self._draws(row, "cost") - cell.value * effect) / effect.mean()
        elif name == "nmb" and "wtp" in row:
            values = row["wtp"] * self._draws(row, "effect") - self._draws(row, "cost")
        elif name in self.results["draws"]:
            values = self._draws(row, name)
        else:
            return math.nan
        if not end:
            return float(values.std(ddof=1)) / math.sqrt(draws)
        # The share of draws below a true quantile is binomial; the sample's own quantiles turn that into a distance.
        share = _ENDS[end] / 100
        reach = 2 * _binomial(share, draws)
        low, high = max(share - reach, 0), min(share + reach, 1)
        return float(np.ptp(np.quantile(values, [low, high]))) / (high - low) * _binomial(share, draws)

    @cached_property
    def _positions(self) -> dict[Any, Any]:
        return dict(self.results["draws"].groupby(["group", "strategy"], sort=False).indices)

    def _draws(self, row: dict[str, Any], outcome: str) -> np.ndarray:
        """(draw,) of the row's strategy, less its comparator's if it has one."""
        column = self.results["draws"][outcome].to_numpy()
        values = column[self._positions[row["group"], row["strategy"]]]
        return values - column[self._positions[row["group"], row["comparator"]]] if "comparator" in row else values


def _binomial(share: float, size: float) -> float:
    return math.sqrt(max(share * (1 - share), 0) / size) if size > 0 else math.nan
