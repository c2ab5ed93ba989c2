"""The value of a two-arm trial at ten sample sizes, from 10,000 synthetic draws of another tool."""

from pathlib import Path

import numpy as np
import pandas as pd

from jobs.job import SMALL_COHORT, Job, healthsim

DRAWS = 10_000


def write_draws(folder: Path) -> None:
    random = np.random.default_rng(1)
    draw = np.arange(1, DRAWS + 1)
    diet = random.beta(12, 56, DRAWS)
    exercise = random.beta(18, 40, DRAWS)
    pd.DataFrame({"draw": draw, "diet": diet, "exercise": exercise}).to_csv(folder / "parameters.csv", index=False)
    arms = []
    for name, price, success in (("Diet", 50, diet), ("Exercise", 750, exercise)):
        cost = price + 5000 * (1 - success)
        effect = random.normal(10 + 0.1 * success, 0.01)
        arms.append(pd.DataFrame({"draw": draw, "strategy": name, "cost": cost, "effect": effect}))
    pd.concat(arms).to_csv(folder / "draws.csv", index=False)


JOBS = [
    Job(
        "EVSI, ten sample sizes on 10,000 draws",
        healthsim(
            *("cea", "draws.csv", "--parameters", "parameters.csv", "--wtp", 20_000),
            *("--evsi", "binomial(diet), binomial(exercise)", "--sample-sizes", "50:500:50"),
        ),
        baseline=SMALL_COHORT,
        target=4,
        prepare=write_draws,
    )
]
