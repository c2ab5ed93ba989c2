"""Whether the best strategy's lead in net benefit is more than Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.stats.summary import Z_95


class NetBenefitMargins:
    """Of one group. `tables` are those of `run_cea`, with the run's `incremental` if there is one."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], analysis: Mapping[str, Any], group: str) -> None:
        names = (name for name in ("icer", "pairwise", "enough_draws", "incremental") if name in tables)
        self._tables = {name: tables[name][tables[name]["group"] == group] for name in names}
        self._analysis, icers = analysis, self._tables["icer"]
        self._benefits = dict(zip(icers["strategy"], icers["nmb"], strict=True))
        self.best = best_strategies(icers)
        self.others = sorted((name for name in self._benefits if name not in self.best), key=self._lead)

    def unclear(self) -> list[str]:
        """The rivals that the best leads by less than the 95% margin of Monte Carlo error."""
        if "enough_draws" in self._tables:
            rows = self._tables["enough_draws"]
            close = rows[rows["incremental_nmb"] < Z_95 * rows["se"]]
            return [name for name in close["rival"] if name in self.others]
        return [other for other in self.others if self._lead(other) < self._margin(other)[0]]

    def open_to_doubt(self) -> list[str]:
        """Those for which that may be so, where the run did not measure the error of that pair."""
        return [other for other in self.others if self._margin(other)[0] <= self._lead(other) < self._margin(other)[1]]

    def _lead(self, other: str) -> float:
        return self._benefits[self.best[0]] - self._benefits[other]

    def _margin(self, other: str) -> tuple[float, float]:
        """The least and the most that the margin of the lead over `other` can be, given what the run measured."""
        if self._analysis["draws"] or not self._analysis.get("individuals"):
            return 0.0, 0.0
        for row in self._tables["pairwise"].to_dict("records"):
            margin = row["incremental_nmb_upper"] - row["incremental_nmb"]
            if {row["strategy"], row["comparator"]} == {self.best[0], other} and math.isfinite(margin):
                return margin, margin
        # The error of a difference lies between the difference and the sum of the errors of its terms.
        terms = [
            weight * self._own_margin(name, outcome)
            for name in (self.best[0], other)
            for outcome, weight in (("cost", 1.0), ("effect", self._analysis["willingness_to_pay"]))
        ]
        if not all(map(math.isfinite, terms)):
            return 0.0, math.inf
        return max(0.0, 2 * max(terms) - sum(terms)), sum(terms)

    def _own_margin(self, name: str, outcome: str) -> float:
        """Of a strategy's increment over the comparator of the run."""
        if "incremental" not in self._tables:
            return math.nan
        rows = self._tables["incremental"]
        return Z_95 * rows.loc[(rows["strategy"] == name) & (rows["outcome"] == outcome), "se"].sum(skipna=False)
