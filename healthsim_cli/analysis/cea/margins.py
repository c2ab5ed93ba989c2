"""Whether the best strategy's lead in net benefit is more than Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pandas as pd

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.frozen import frozen
from healthsim_cli.record import RunRecord
from healthsim_cli.stats.summary import Z_95


@frozen
class _MarginBounds:
    """The least and the most that the 95% margin of error of a lead can be, given what the run measured."""

    least: float
    most: float


class NetBenefitMargins:
    """The best strategy's leads in net benefit in one group, compared with their Monte Carlo error.

    Args:
        tables: The tables of `run_cea`, with the run's `incremental` if there is one.
        analysis: The record of the analysis.
        group: The group's name.

    Attributes:
        best: The strategy with the highest net benefit, or the several that tie.
        others: The other strategies, from the closest.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame], analysis: RunRecord, group: str) -> None:
        self._analysis = analysis
        self._tables = {}
        for name in ("icer", "pairwise", "enough_draws", "incremental"):
            if name in tables:
                self._tables[name] = tables[name][tables[name]["group"] == group]
        icers = self._tables["icer"]
        self._benefits = dict(zip(icers["strategy"], icers["nmb"], strict=True))
        self.best = best_strategies(icers)
        self.others = sorted((name for name in self._benefits if name not in self.best), key=self._lead)

    def unclear(self) -> list[str]:
        """The strategies that the best leads by less than the 95% margin of Monte Carlo error."""
        if "enough_draws" in self._tables:
            rows = self._tables["enough_draws"]
            close = rows[rows["incremental_nmb"] < Z_95 * rows["se"]]
            return [name for name in close["rival"] if name in self.others]
        return [other for other in self.others if self._lead(other) < self._margin(other).least]

    def possibly_within_error(self) -> list[str]:
        """The strategies for which that may be so, where the run did not measure the error of that pair."""
        strategies = []
        for other in self.others:
            margin = self._margin(other)
            if margin.least <= self._lead(other) < margin.most:
                strategies.append(other)
        return strategies

    def _lead(self, other: str) -> float:
        return self._benefits[self.best[0]] - self._benefits[other]

    def _margin(self, other: str) -> _MarginBounds:
        """The margin of error of the lead over `other` that comes of simulating only so many individuals."""
        if self._analysis["draws"] or not self._analysis.get("individuals"):
            return _MarginBounds(0.0, 0.0)
        best = self.best[0]
        for row in self._tables["pairwise"].to_dict("records"):
            margin = row["incremental_nmb_upper"] - row["incremental_nmb"]
            if {row["strategy"], row["comparator"]} == {best, other} and math.isfinite(margin):
                return _MarginBounds(margin, margin)

        # The error of a difference lies between the difference and the sum of the errors of its terms.
        terms = []
        for strategy in (best, other):
            terms.append(self._increment_margin(strategy, "cost"))
            terms.append(self._analysis["willingness_to_pay"] * self._increment_margin(strategy, "effect"))
        if not all(map(math.isfinite, terms)):
            return _MarginBounds(0.0, math.inf)
        return _MarginBounds(max(0.0, 2 * max(terms) - sum(terms)), sum(terms))

    def _increment_margin(self, strategy: str, outcome: str) -> float:
        """The margin of error of a strategy's increment over the run's comparator; 0 for the comparator itself."""
        if "incremental" not in self._tables:
            return math.nan
        rows = self._tables["incremental"]
        is_wanted = (rows["strategy"] == strategy) & (rows["outcome"] == outcome)
        return Z_95 * rows.loc[is_wanted, "se"].sum(skipna=False)
