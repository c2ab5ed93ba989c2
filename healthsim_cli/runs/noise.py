"""How much of the spread between a PSA's draws is the Monte Carlo error of its individuals."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from healthsim_cli.options import option
from healthsim_cli.runs.draw_buffer import DrawSummary
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.means import COST_AND_EFFECT
from healthsim_cli.runs.tables import against_comparator, tidy

_TOLERABLE_SHARE = 0.1  # of the variance
_MOST_GROWTH = 100  # the factor by which more people are suggested, at most


def noise_table(
    job: Job,
    draws: int,
    outcomes: DrawSummary,
    variance: np.ndarray,
    increments: DrawSummary | None,
    paired_variance: np.ndarray,
) -> pd.DataFrame:
    """The `noise` table, for the whole population's cost and effect, and for their increments.

    The two variances are (strategy, outcome): the mean over the draws of the Monte Carlo variance within one.
    """
    axes = {"outcome": job.model.outcomes[COST_AND_EFFECT]}
    columns = {name: values[:, None] for name, values in _columns(draws, outcomes, variance).items()}
    tables = [tidy({"strategy": job.model.strategies, "comparator": [""], **axes}, **columns)]
    if increments:
        tables.append(against_comparator(job, axes, **_columns(draws, increments, paired_variance)))
    return pd.concat(tables, ignore_index=True)


def _columns(draws: int, summary: DrawSummary, variance: np.ndarray) -> dict[str, np.ndarray]:
    sd = summary.se[:, 0, COST_AND_EFFECT] * math.sqrt(draws)
    noise_sd = np.sqrt(variance[:, COST_AND_EFFECT])
    with np.errstate(all="ignore"):
        share = np.where(noise_sd == 0, 0, np.minimum(noise_sd / sd, 1) ** 2)
    return {"sd": sd, "noise_sd": noise_sd, "noise_share": share}


def too_noisy(noise: pd.DataFrame, job: Job) -> list[str]:
    """The warning that there are too few individuals in a draw, if there are."""
    is_increment = noise["comparator"] != ""
    # Decisions rest on the increments, where there are any.
    rows = noise[is_increment] if is_increment.any() else noise
    rows = rows.dropna(subset="noise_share")
    if rows.empty:
        return []
    worst = rows.sort_values("noise_share").iloc[-1]
    share = worst["noise_share"]
    if share <= _TOLERABLE_SHARE:
        return []
    # The odds of noise against parameter uncertainty fall in proportion to the number of people.
    odds = share / max(1 - share, 0.01)
    growth = min(odds * (1 - _TOLERABLE_SHARE) / _TOLERABLE_SHARE, _MOST_GROWTH)
    quantity = f"incremental {worst['outcome']}" if worst["comparator"] else worst["outcome"]
    return [
        f"{option('individuals', job.individuals)} is too small: Monte Carlo noise makes {share:.0%} of the variance "
        f"in the {quantity} of {worst['strategy']}, which widens intervals and inflates the EVPI; "
        f"try {option('individuals', rounded_up(job.individuals * growth))}"
    ]


def rounded_up(number: float) -> int:
    """A number of people to suggest, rounded up to two significant digits."""
    unit = 10 ** max(0, int(math.log10(number)) - 1)
    return math.ceil(number / unit) * unit
