"""Convergence of a PSA: running means, and whether there were enough draws."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.decision import net_benefit
from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.summary import Z_95

CHECKPOINTS = 100
PROBABILITY_MARGIN = 0.05  # how well the chance that the choice is right must be known
IMPRACTICAL_DRAWS = 10_000_000

_ALWAYS_TIED = -1  # in place of the draws needed: the other strategy is the same choice under another name


def running_means(groups: Sequence[GroupOutcomes], comparator: str, willingness_to_pay: float) -> pd.DataFrame:
    """The `running_means` table: the mean cost, effect and net benefit, and their increments, as draws are added."""
    blocks = []
    for group in groups:
        counts = _checkpoints(len(group.draws))
        outcomes = {"cost": group.cost, "effect": group.effect, "nmb": group.net_benefit(willingness_to_pay)}
        compared = group.other_strategies(comparator)
        for index, strategy in enumerate(group.strategies):
            for outcome, values in outcomes.items():
                columns = dict[str, object](group=group.name, draws=counts, strategy=strategy, outcome=outcome)
                columns["mean"], columns["se"] = _running_mean(values[index], counts)
                if strategy in compared:
                    increments = values[index] - values[group.strategies.index(comparator)]
                    columns["incremental_mean"], columns["incremental_se"] = _running_mean(increments, counts)
                else:
                    columns["incremental_mean"] = columns["incremental_se"] = np.nan
                blocks.append(pd.DataFrame(columns))
    return pd.concat(blocks, ignore_index=True)


def _checkpoints(draws: int) -> np.ndarray:
    """Evenly spaced numbers of draws, from at least 2 up to all of them."""
    counts = np.ceil(np.arange(1, CHECKPOINTS + 1) * draws / CHECKPOINTS).astype(int)
    return np.unique(counts.clip(2))


def _running_mean(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the first so many `values`, and its standard error, for each of `counts`."""
    centre = values.mean()  # sums of squares about it do not cancel
    deviations = values - centre
    sums = deviations.cumsum()[counts - 1]
    squares = (deviations**2).cumsum()[counts - 1]
    variance = np.maximum(squares - sums**2 / counts, 0) / (counts - 1)
    return centre + sums / counts, np.sqrt(variance / counts)


@frozen
class _Lead:
    """The best strategy's mean lead in net benefit over another, and the draws needed for that to be significant."""

    other: str
    mean: float
    se: float
    draws_needed: float


def enough_draws(groups: Sequence[GroupOutcomes], decision: pd.DataFrame) -> pd.DataFrame:
    """The `enough_draws` table: whether more draws could change the answer in each group, given the `decision` table.

    There are enough when the 95% Monte Carlo interval of the best strategy's lead over every other excludes zero, and
    its probability of being best is known to within `PROBABILITY_MARGIN`.
    """
    choices = decision[decision["optimal"]].set_index("group").to_dict("index")
    rows = []
    for group in groups:
        if len(group.strategies) > 1:
            choice = choices[group.name]
            rows.append(_enough_draws_row(group, choice["strategy"], choice["probability"], choice["wtp"]))
    return pd.DataFrame(rows)


def _enough_draws_row(
    group: GroupOutcomes, best: str, probability: float, willingness_to_pay: float
) -> dict[str, object]:
    draws = len(group.draws)
    leads = [_lead(group, best, other, willingness_to_pay) for other in group.other_strategies(best)]
    closest = max(leads, key=lambda lead: lead.draws_needed)
    needed = float(np.ceil(max(closest.draws_needed, _draws_for_probability(probability))))
    margin = _wilson_margin(probability, draws)
    return {
        "group": group.name,
        "wtp": willingness_to_pay,
        "draws": draws,
        "strategy": best,
        "rival": closest.other,
        "incremental_nmb": closest.mean,
        "se": closest.se,
        "probability": probability,
        "probability_margin": margin,
        "draws_needed": needed,
        "enough": needed <= draws,
        "verdict": _verdict(best, closest, margin, draws, needed),
    }


def _lead(group: GroupOutcomes, best: str, other: str, willingness_to_pay: float) -> _Lead:
    costs = group.increment("cost", best, other)
    effects = group.increment("effect", best, other)
    leads = net_benefit(costs, effects, willingness_to_pay)
    mean = leads.mean()
    sd = leads.std(ddof=1)
    if mean > 0:
        needed = (Z_95 * sd / mean) ** 2
    elif sd > 0:
        needed = math.inf
    else:
        needed = _ALWAYS_TIED
    return _Lead(other, mean, sd / math.sqrt(len(leads)), needed)


def _draws_for_probability(probability: float) -> float:
    """The draws beyond which neither end of Wilson's interval is more than `PROBABILITY_MARGIN` from `probability`."""
    ends = [end for end in (probability - PROBABILITY_MARGIN, probability + PROBABILITY_MARGIN) if 0 < end < 1]
    return max(end * (1 - end) for end in ends) * (Z_95 / PROBABILITY_MARGIN) ** 2


def _wilson_margin(probability: float, draws: int) -> float:
    """The distance to the further end of Wilson's 95% interval, which is not zero when every draw agrees."""
    weight = Z_95**2 / draws
    centre = (probability + weight / 2) / (1 + weight)
    half_width = math.sqrt(weight * max(probability * (1 - probability), 0) + weight**2 / 4) / (1 + weight)
    return abs(centre - probability) + half_width


def _verdict(best: str, lead: _Lead, margin: float, draws: int, needed: float) -> str:
    if needed <= draws:
        is_tied = lead.draws_needed == _ALWAYS_TIED
        choice = "the strategies tie in every draw" if is_tied else f"the choice of {best} is settled"
        return f"{draws:,} draws are enough: {choice}, and its probability of being best is known to ±{margin:.1%}."
    if lead.draws_needed > IMPRACTICAL_DRAWS:
        return (
            f"{draws:,} draws cannot separate {best} from {lead.other}, and no practical number would: "
            "their expected net benefits are as good as equal."
        )
    if lead.draws_needed > draws:
        doubt = f"the lead of {best} over {lead.other} is within Monte Carlo error"
    else:
        doubt = f"the probability that {best} is best is known only to ±{margin:.1%}"
    return f"{draws:,} draws are too few: {doubt}. Run at least {_round_up(needed):,}."


def _round_up(count: float) -> int:
    """Up to two significant digits, and at least to the next ten."""
    step = 10 ** max(math.floor(math.log10(count)) - 1, 1)
    return math.ceil(count / step) * step
