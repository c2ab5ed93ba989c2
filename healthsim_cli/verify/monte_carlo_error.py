"""The Monte Carlo standard error of a cell of results, for tolerances that are given in standard errors."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.decision import net_benefit
from healthsim_cli.engines.registry import find_engine
from healthsim_cli.results import Results
from healthsim_cli.stats.summary import PERCENTILES, Z_95
from healthsim_cli.verify.obtained import MAIN_COLUMN, Cell

_ENDS = dict(zip(("lower", "upper"), PERCENTILES, strict=True))


class MonteCarloSE:
    """Works out the Monte Carlo standard error of any cell of one run's results."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.command = results.run["command"]

    @property
    def size(self) -> int | None:
        """The number of draws or people that the error shrinks with; None if the results are exact."""
        run = self.results.run
        if self.command == "psa":
            return run["draws"]
        return run["individuals"] if find_engine(run["engine"]).is_stochastic else None

    def of(self, cell: Cell) -> float | None:
        """A cell's standard error, or None where that is not known."""
        if self.command == "calibrate":  # its intervals are a posterior's, and say nothing of Monte Carlo error
            return None
        if self.command == "budget" and (self.size or self.results.run["draws"]):  # it gives no such error
            return None
        if self.size is None or cell.table in ("curves", "landmarks"):
            return 0.0
        row = cell.row
        column = cell.column
        if "se" in row and column == MAIN_COLUMN.get(cell.table):
            error = row["se"]
        elif f"{column}_se" in row:
            error = row[f"{column}_se"]
        elif column == "total" and cell.table == "summary":
            error = self._of_total(row["group"], row["mean"], row["se"])
        else:
            error = self._from_draws(cell) if self.command == "psa" else self._from_individuals(cell)
        return float(error) if math.isfinite(error) else None

    def _effective_people(self, group: str) -> float:
        """The number of people in a group. If rows are oversampled, the fewest of equal weight that they are worth."""
        run = self.results.run
        sizes = run["model"]["group_sizes"]
        largest_weight = run["model"].get("largest_weights", {}).get(group) or 1.0
        people = (run["individuals"] or 0) * (run["draws"] or 1)
        return people * sizes[group] / sizes[EVERYONE] / largest_weight

    def _of_total(self, group: str, mean: float, error: float) -> float:
        """The error of a mean × the size of its group. The size of a drawn subgroup has an error of its own."""
        model = self.results.run["model"]
        size = model["group_sizes"][group]
        if not model.get("has_drawn_groups"):
            return error * size
        everyone = model["group_sizes"][EVERYONE]
        error_of_size = everyone * _binomial(size / everyone, self._effective_people(EVERYONE))
        return math.hypot(error * size, mean * error_of_size)

    def _from_individuals(self, cell: Cell) -> float:
        row = cell.row
        if cell.table == "trace" and cell.column in ("proportion", "count"):
            error = _binomial(row["proportion"], self._effective_people(row["group"]))
            return self._of_total(row["group"], row["proportion"], error) if cell.column == "count" else error
        if cell.table == "icer":  # its increments may be against any strategy; `pairwise` has their intervals
            summary = self.results["summary"]
            rows = summary[(summary["strategy"] == row["strategy"]) & (summary["group"] == row["group"])]
            return dict(zip(rows["outcome"], rows["se"], strict=True)).get(cell.column, math.nan)
        limits = cell.limits()
        return (limits[1].value - limits[0].value) / (2 * Z_95) if limits else math.nan

    def _from_draws(self, cell: Cell) -> float:
        draws = self.size or 0
        if cell.column == "probability":
            return _binomial(cell.value, draws)
        if draws < 2 or cell.table not in ("summary", "incremental", "icer", "pairwise", "decision"):
            return math.nan
        name, _, end = cell.column.rpartition("_")
        if end not in _ENDS:
            values = self._values_by_draw(cell, cell.column)
            return math.nan if values is None else float(values.std(ddof=1)) / math.sqrt(draws)
        values = None if name == "icer" else self._values_by_draw(cell, name)
        return math.nan if values is None else _se_of_quantile(values, _ENDS[end] / 100)

    def _values_by_draw(self, cell: Cell, name: str) -> np.ndarray | None:
        """(draw,) of the quantity `name` in the cell's row, or with no name its outcome; None if there is none."""
        row = cell.row
        if cell.table == "icer" and name in ("cost", "effect"):  # its own, though the row has increments too
            row = {key: row[key] for key in ("group", "strategy")}
        name = (name or row["outcome"]).removeprefix("incremental_")
        if name == "icer":  # the ratio's linear approximation, as in the delta method
            effect = self._draws(row, "effect")
            with np.errstate(all="ignore"):
                return (self._draws(row, "cost") - cell.value * effect) / effect.mean()
        if name == "nmb" and "wtp" in row:
            return net_benefit(self._draws(row, "cost"), self._draws(row, "effect"), row["wtp"])
        return self._draws(row, name) if name in self.results["draws"] else None

    @cached_property
    def _positions(self) -> dict[Any, Any]:
        """The rows of the table `draws`, by group and strategy."""
        return dict(self.results["draws"].groupby(["group", "strategy"], sort=False).indices)

    def _draws(self, row: dict[str, Any], outcome: str) -> np.ndarray:
        """(draw,) of the row's strategy, less its comparator's if it has one."""
        column = self.results["draws"][outcome].to_numpy()
        values = column[self._positions[row["group"], row["strategy"]]]
        return values - column[self._positions[row["group"], row["comparator"]]] if "comparator" in row else values


def _se_of_quantile(values: np.ndarray, share: float) -> float:
    """The share of draws below a true quantile is binomial. The sample's own quantiles turn that into a distance."""
    se_of_share = _binomial(share, len(values))
    low = max(share - 2 * se_of_share, 0)
    high = min(share + 2 * se_of_share, 1)
    return float(np.ptp(np.quantile(values, [low, high]))) / (high - low) * se_of_share


def _binomial(share: float, size: float) -> float:
    """The standard error of a proportion."""
    return math.sqrt(max(share * (1 - share), 0) / size) if size > 0 else math.nan
