"""Threshold analysis: the `threshold` and `threshold_curve` tables, with a verdict on each threshold in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.study import Study
from healthsim_cli.analysis.sensitivity.threshold_search import Crossing, ThresholdSearch
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option
from healthsim_cli.runs.tables import tidy
from healthsim_cli.stats.summary import Z_95

_DEFAULT_POINTS = 21
# At a true crossing, incremental net benefit is far less than this share of its change over a step of the scan.
_SMALLEST_JUMP = 1e-7


@frozen
class _Threshold:
    """What a row of the `threshold` table says. Where the range has no threshold, the numbers are NaN."""

    strategy_below: str
    strategy_above: str
    verdict: str
    value: float = math.nan
    se: float = math.nan
    incremental_nmb: float = math.nan


def threshold_tables(study: Study, inputs: Sequence[Input], points: int | None) -> dict[str, pd.DataFrame]:
    """The `threshold` table, and the `threshold_curve` of the scans in which the thresholds were found."""
    tables = []
    curves = []
    for varied in inputs:
        search = ThresholdSearch(study, varied, points or _DEFAULT_POINTS)
        thresholds = [_describe_crossing(search, crossing) for crossing in search.crossings()]
        _warn_of_reversals(study, varied, thresholds)
        tables.append(_threshold_table(varied, thresholds or [_describe_no_crossing(search)]))
        curves.append(_curve_table(search))
    return {"threshold": pd.concat(tables, ignore_index=True), "threshold_curve": pd.concat(curves, ignore_index=True)}


def _threshold_table(varied: Input, thresholds: Sequence[_Threshold]) -> pd.DataFrame:
    rows = [
        {
            "parameter": varied.name,
            "value": threshold.value,
            "se": threshold.se,
            "strategy_below": threshold.strategy_below,
            "strategy_above": threshold.strategy_above,
            "incremental_nmb": threshold.incremental_nmb,
            "low": varied.low,
            "high": varied.high,
            "base": varied.base,
            "verdict": threshold.verdict,
        }
        for threshold in thresholds
    ]
    return pd.DataFrame(rows)


def _curve_table(search: ThresholdSearch) -> pd.DataFrame:
    scan = search.scan
    table = tidy({"parameter": [search.varied.name], "value": search.grid, "strategy": search.study.model.strategies})
    return table.assign(
        cost=scan.cost.ravel(),
        effect=scan.effect.ravel(),
        nmb=scan.net_benefit.ravel(),
        optimal=scan.is_optimal.ravel(),
    )


def _describe_crossing(search: ThresholdSearch, crossing: Crossing) -> _Threshold:
    study = search.study
    varied = search.varied
    below = study.model.strategies[crossing.below]
    above = study.model.strategies[crossing.above]
    incremental_nmb = search.incremental_net_benefit(crossing.value, crossing.above, crossing.below)
    slope = search.slope(crossing)
    scan_step = search.grid[1] - search.grid[0]

    where = "from there on" if varied.step else "above it"
    verdict = f"{below} is best below {varied.name} = {_format(crossing.value)}, and {above} {where}."
    se = math.nan
    if study.is_stochastic:
        # The delta method: an error in net benefit moves the threshold by that error over the slope.
        nmb_se = study.standard_error([(varied, crossing.value)], crossing.above, crossing.below)
        se = nmb_se / slope if slope else math.inf
        verdict += f" Its Monte Carlo standard error is {_format(se, digits=2)}."
    elif not varied.step and abs(incremental_nmb) > _SMALLEST_JUMP * slope * scan_step:
        verdict += " Net benefit jumps there, so the two are never level."
    return _Threshold(below, above, verdict, crossing.value, se, incremental_nmb)


def _describe_no_crossing(search: ThresholdSearch) -> _Threshold:
    varied = search.varied
    names = search.study.model.strategies
    is_best = search.scan.is_best
    is_always_best = np.asarray(is_best.all(axis=0))
    always_best = list(compress(names, is_always_best))

    verb = "is" if len(always_best) == 1 else "are equally the"
    verdict = (
        f"There is no threshold for {varied.name} from {_format(varied.low)} to {_format(varied.high)}: "
        f"{' and '.join(always_best)} {verb} best throughout."
    )
    for end, is_best_at_end in ((varied.low, is_best[0]), (varied.high, is_best[-1])):
        tied = list(compress(names, is_best_at_end & ~is_always_best))
        if tied:
            verdict += f" At {_format(end)} it is level with {' and '.join(tied)}."
    if search.study.is_stochastic and not is_always_best.all():
        verdict += _monte_carlo_caveat(search, is_always_best)
    return _Threshold(always_best[0], always_best[0], verdict)


def _monte_carlo_caveat(search: ThresholdSearch, is_always_best: np.ndarray) -> str:
    """A sentence if the best strategy's narrowest margin is within Monte Carlo error, and otherwise nothing."""
    best = int(is_always_best.argmax())
    net_benefit = search.scan.net_benefit
    margins = np.where(is_always_best, np.inf, net_benefit[:, [best]] - net_benefit)  # (point, strategy)
    point, runner_up = map(int, np.unravel_index(margins.argmin(), margins.shape))
    value = search.grid[point]
    se = search.study.standard_error([(search.varied, value)], best, runner_up)
    if margins[point, runner_up] < Z_95 * se:
        name = search.study.model.strategies[runner_up]
        return f" At {_format(value)} its lead over {name} is within Monte Carlo error: raise {option('individuals')}."
    return ""


def _warn_of_reversals(study: Study, varied: Input, thresholds: Sequence[_Threshold]) -> None:
    """Warns where the decision changes and changes back within Monte Carlo error."""
    for first, second in pairwise(thresholds):
        is_reversal = second.strategy_above == first.strategy_below
        if is_reversal and second.value - first.value < Z_95 * (first.se + second.se):
            study.warnings.append(
                f"the best strategy changes back and forth within the Monte Carlo error of {varied.name}'s thresholds, "
                f"which may be one threshold or none; raise {option('individuals')}"
            )


def _format(value: float, digits: int = 6) -> str:
    """A number to some significant digits, with commas between thousands."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.15g}"
