"""Convergence of a PSA: running means, and whether there were enough draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import Group
from healthsim_cli.stats.summary import Z_95

CHECKPOINTS = 100
PROBABILITY_MARGIN = 0.05  # how well the chance that the choice is right must be known
HOPELESS_DRAWS = 10_000_000


def running_means(groups: Sequence[Group], comparator: str, willingness_to_pay: float) -> pd.DataFrame:
    """Each strategy's mean cost, effect and net benefit, and their increments, as draws are added."""
    blocks = []
    for group in groups:
        total = len(group.draws)
        counts = np.unique(np.ceil(np.arange(1, CHECKPOINTS + 1) * total / CHECKPOINTS).astype(int).clip(2))
        outcomes = {"cost": group.cost, "effect": group.effect, "nmb": group.net_benefit(willingness_to_pay)}
        bases = dict(group.rivals(comparator))
        for index, strategy in enumerate(group.strategies):
            for outcome, values in outcomes.items():
                mean, se = _running(values[index], counts)
                extra = _running(values[index] - values[bases[index]], counts) if index in bases else (np.nan, np.nan)
                labels = {"group": group.name, "draws": counts, "strategy": strategy, "outcome": outcome}
                numbers = {"mean": mean, "se": se, "incremental_mean": extra[0], "incremental_se": extra[1]}
                blocks.append(pd.DataFrame(labels | numbers))
    return pd.concat(blocks, ignore_index=True)


def _running(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre = values.mean()  # sums of squares about it do not cancel
    deviations = values - centre
    sums, squares = deviations.cumsum()[counts - 1], (deviations**2).cumsum()[counts - 1]
    variance = np.maximum(squares - sums**2 / counts, 0) / (counts - 1)
    return centre + sums / counts, np.sqrt(variance / counts)


def enough_draws(groups: Sequence[Group], decision: pd.DataFrame) -> pd.DataFrame:
    """Whether more draws could change the answer in each group, given the `decision` table.

    There are enough when the 95% Monte Carlo interval of the best strategy's lead over every rival excludes zero, and
    its probability of being best is known to within `PROBABILITY_MARGIN`.
    """
    chosen = decision[decision["optimal"]].set_index("group").to_dict("index")
    return pd.DataFrame([_judge(group, chosen[group.name]) for group in groups if len(group.strategies) > 1])


def _judge(group: Group, choice: dict[Any, Any]) -> dict[str, Any]:
    count, strategy, probability = len(group.draws), choice["strategy"], choice["probability"]
    contests = []
    for rival, best in group.rivals(strategy):
        leads = choice["wtp"] * group.increment("effect", best, rival) - group.increment("cost", best, rival)
        lead, spread = leads.mean(), leads.std(ddof=1)
        # A rival that ties in every draw is the same choice under another name.
        needed = (Z_95 * spread / lead) ** 2 if lead > 0 else math.inf if spread > 0 else -1
        contests.append((needed, group.strategies[rival], lead, spread / math.sqrt(count)))
    for_choice, rival_name, lead, se = max(contests, key=lambda contest: contest[0])

    # Wilson's interval reaches no further than the margin once the count passes this, at either of its ends.
    ends = [end for end in (probability - PROBABILITY_MARGIN, probability + PROBABILITY_MARGIN) if 0 < end < 1]
    for_probability = max(end * (1 - end) for end in ends) * (Z_95 / PROBABILITY_MARGIN) ** 2
    needed = float(np.ceil(max(for_choice, for_probability)))
    margin = _wilson_margin(probability, count)

    if needed <= count:
        settled = "the strategies tie in every draw" if for_choice < 0 else f"the choice of {strategy} is settled"
        verdict = f"{count:,} draws are enough: {settled}, and its probability of being best is known to ±{margin:.1%}."
    elif for_choice > HOPELESS_DRAWS:
        verdict = (
            f"{count:,} draws cannot separate {strategy} from {rival_name}, and no practical number would: "
            "their expected net benefits are as good as equal."
        )
    else:
        doubt = (
            f"the lead of {strategy} over {rival_name} is within Monte Carlo error"
            if for_choice > count
            else f"the probability that {strategy} is best is known only to ±{margin:.1%}"
        )
        verdict = f"{count:,} draws are too few: {doubt}. Run at least {_round_up(needed):,}."
    return {
        **{"group": group.name, "wtp": choice["wtp"], "draws": count, "strategy": strategy, "rival": rival_name},
        **{"incremental_nmb": lead, "se": se, "probability": probability, "probability_margin": margin},
        **{"draws_needed": needed, "enough": needed <= count, "verdict": verdict},
    }


def _wilson_margin(probability: float, count: int) -> float:
    """The distance to the further end of Wilson's 95% interval, which is not zero when every draw agrees."""
    weight = Z_95**2 / count
    centre = (probability + weight / 2) / (1 + weight)
    half = math.sqrt(weight * max(probability * (1 - probability), 0) + weight**2 / 4) / (1 + weight)
    return abs(centre - probability) + half


def _round_up(count: float) -> int:
    step = 10 ** max(math.floor(math.log10(count)) - 1, 1)
    return math.ceil(count / step) * step
