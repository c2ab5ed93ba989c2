"""Threshold analysis: the values of an input at which the best strategy changes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.study import Means, Study
from healthsim_cli.runs.tables import tidy
from healthsim_cli.stats.summary import Z_95

DEFAULT_POINTS = 21

# How closely a crossing is sought, as a share of the step of the scan that it lies in. With individuals, net benefit
# moves in a small jump whenever one person's path changes, and to seek further is to pay for digits that are noise.
_PRECISION, _PRECISION_WITH_NOISE = 1e-13, 1e-5
# What is left of the difference in net benefit at a true crossing is far less than this share of its change in a step.
_JUMP = 1e-7


@dataclass(frozen=True)
class Crossing:
    value: float
    below: int  # the strategy that is best just below it
    above: int


def threshold_tables(study: Study, varied: Input, points: int | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `threshold` rows of one input, and the `threshold_curve` of the scan in which they were sought."""
    search = _Search(study, varied, varied.grid(points or DEFAULT_POINTS))
    rows = [search.row(crossing) for crossing in search.crossings()] or [search.row_for_none()]
    table = pd.DataFrame(rows)
    for position, (name, value) in enumerate([("low", varied.low), ("high", varied.high), ("base", varied.base)]):
        table.insert(len(rows[0]) - 1 + position, name, value)
    table.insert(0, "parameter", varied.name)
    for a, b in pairwise(rows):
        if b["value"] - a["value"] < Z_95 * (a["se"] + b["se"]) and b["strategy_above"] == a["strategy_below"]:
            study.warnings.append(
                f"the best strategy changes back and forth within the Monte Carlo error of {varied.name}'s thresholds, "
                "which may be one threshold or none; raise -n"
            )
    scan = search.scan
    curve = tidy({"parameter": [varied.name], "value": search.grid, "strategy": study.model.strategies})
    values = {name: getattr(scan, name).ravel() for name in ("cost", "effect", "nmb", "optimal")}
    return table, curve.assign(**values)


class _Search:
    """Scans the range in one batch, and then narrows down each step over which the best strategy changes."""

    def __init__(self, study: Study, varied: Input, grid: list[float]) -> None:
        self._study, self._varied, self._names, self.grid = study, varied, study.model.strategies, grid
        self.scan = scan = study.run([[(varied, value)] for value in grid])
        self._known = {
            value: Means(scan.cost[[i]], scan.effect[[i]], scan.willingness_to_pay) for i, value in enumerate(grid)
        }

    def _at(self, value: float) -> Means:
        if value not in self._known:
            self._known[value] = self._study.run([[(self._varied, value)]])
        return self._known[value]

    def _lead(self, value: float, strategy: int, rival: int) -> float:
        means = self._at(value)
        lead = float(means.nmb[0, strategy] - means.nmb[0, rival])
        return lead if abs(lead) > means.rounding[0, 0] else 0.0

    def crossings(self) -> Iterator[Crossing]:
        """A tie is no change: the decision changes only when no strategy that has led so far still does."""
        leaders, *later = self.scan.leads
        for (low, high), leads in zip(pairwise(self.grid), later, strict=True):
            if (leaders & leads).any():
                leaders = leaders & leads
            else:
                yield from self._between(low, high, int(leaders.argmax()), int(leads.argmax()))
                leaders = leads

    def _between(self, low: float, high: float, below: int, above: int) -> Iterator[Crossing]:
        """`below` is best at `low` and `above` at `high`. Where they meet, a third may be better than both."""
        before, value = self._meeting(low, high, below, above)
        for probe in (before, value):
            means = self._at(probe)
            if low < probe < high and not means.leads[0, [below, above]].any():
                third = int(means.best[0])
                yield from self._between(low, probe, below, third)
                yield from self._between(probe, high, third, above)
                return
        yield Crossing(value, below, above)

    def _meeting(self, low: float, high: float, below: int, above: int) -> tuple[float, float]:
        """Where two net benefits meet, twice; for an input in steps, the values on either side of that."""
        varied = self._varied
        if varied.step:
            while low < (middle := varied.nearest((low + high) / 2)) < high:
                low, high = (low, middle) if self._lead(middle, above, below) > 0 else (middle, high)
            return low, high
        from scipy.optimize import brentq

        tolerance = (high - low) * (_PRECISION_WITH_NOISE if self._study.is_noisy else _PRECISION)
        value = float(brentq(self._lead, low, high, args=(above, below), xtol=tolerance, maxiter=2000))
        return value, value

    def _slope(self, crossing: Crossing) -> float:
        """Of the difference in net benefit, over up to three steps of the scan, so that noise sways it little."""
        position = int(np.searchsorted(self.grid, crossing.value))
        low, high = self.grid[max(position - 2, 0)], self.grid[min(position + 1, len(self.grid) - 1)]
        first, last = (self._lead(value, crossing.above, crossing.below) for value in (low, high))
        return abs(last - first) / (high - low)

    def row(self, crossing: Crossing) -> dict[str, Any]:
        study, varied, value = self._study, self._varied, crossing.value
        below, above = self._names[crossing.below], self._names[crossing.above]
        lead, slope, error = self._lead(value, crossing.above, crossing.below), self._slope(crossing), math.nan
        verdict = f"{below} is best below {varied.name} = {_shown(value)}, and {above} above it."
        if varied.step:
            verdict = f"{below} is best below {varied.name} = {_shown(value)}, and {above} from there on."
        if study.is_noisy:
            noise = study.standard_error([(varied, value)], crossing.above, crossing.below)
            error = noise / slope if slope else math.inf
            verdict += f" Its Monte Carlo standard error is {_shown(error, 2)}."
        elif not varied.step and abs(lead) > _JUMP * slope * (self.grid[1] - self.grid[0]):
            verdict += " Net benefit jumps there, so the two are never level."
        return _row(value, error, below, above, lead, verdict)

    def row_for_none(self) -> dict[str, Any]:
        varied, leads = self._varied, self.scan.leads
        always = np.asarray(leads.all(axis=0))
        best = [name for name, is_best in zip(self._names, always, strict=True) if is_best]
        verdict = (
            f"There is no threshold for {varied.name} from {_shown(varied.low)} to {_shown(varied.high)}: "
            f"{' and '.join(best)} {'is' if len(best) == 1 else 'are equally the'} best throughout."
        )
        for value, at_end in ((varied.low, leads[0]), (varied.high, leads[-1])):
            if level := [name for name, is_level in zip(self._names, at_end & ~always, strict=True) if is_level]:
                verdict += f" At {_shown(value)} it is level with {' and '.join(level)}."
        if self._study.is_noisy and not always.all():
            verdict += self._doubt(always)
        return _row(math.nan, math.nan, best[0], best[0], math.nan, verdict)

    def _doubt(self, is_best: np.ndarray) -> str:
        """A sentence, if the best strategy's lead is within Monte Carlo error where it is narrowest."""
        best, nmb = int(is_best.argmax()), self.scan.nmb
        margins = np.where(is_best, np.inf, nmb[:, [best]] - nmb)
        point, rival = (int(index) for index in np.unravel_index(margins.argmin(), margins.shape))
        error = self._study.standard_error([(self._varied, self.grid[point])], best, rival)
        if not margins[point, rival] < Z_95 * error:
            return ""
        return (
            f" At {_shown(self.grid[point])} its lead over {self._names[rival]} is within Monte Carlo error: raise -n."
        )


def _row(value: float, error: float, below: str, above: str, lead: float, verdict: str) -> dict[str, Any]:
    keys = ("value", "se", "strategy_below", "strategy_above", "incremental_nmb", "verdict")
    return dict(zip(keys, (value, error, below, above, lead, verdict), strict=True))


def _shown(value: float, digits: int = 6) -> str:
    return f"{float(f'{value:.{digits}g}'):,.15g}"
