"""The hip model in continuous time by numerical integration: configs/hip_replacement_continuous.verify.yaml.

The shares in each state follow differential equations. A revision lasts exactly a year, so those who leave it are the
survivors of those who entered a year before, and the equations are solved a year at a time.
"""

import csv
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

TABLES = Path(__file__).parents[3] / "sample_inputs" / "hip_replacement"
AGE = 60
HORIZON = 60
RECOVERY_RATE = 2
OPERATIVE_DEATH_RATE = -np.log(1 - 0.02)  # from the first operation and from a revision alike
REREVISION_RATE = -np.log(1 - 0.04)


def read(name):
    return list(csv.DictReader((TABLES / f"{name}.csv").read_text(encoding="utf-8").splitlines()))


COEF = {row["term"]: float(row["estimate"]) for row in read("revision_coef")}
MORTALITY = read("mortality")


def death_rate(year):
    """A woman's rate of death from other causes, which is constant within each year of the model."""
    return [float(row["female"]) for row in MORTALITY if int(row["age"]) <= AGE + year][-1]


def totals(new):
    """Discounted QALYs and medical cost."""
    shape = np.exp(COEF["lngamma"])
    scale = np.exp(COEF["cons"] + COEF["age"] * AGE + COEF["np1"] * new)

    def failure_rate(time):
        return scale * shape * time ** (shape - 1)

    def leaving_revision(time, year, last_year):
        if last_year is None:
            return 0
        _, success, _, revised, _, _ = last_year(time - 1)
        entered = failure_rate(time - 1) * success + REREVISION_RATE * revised
        hazard = OPERATIVE_DEATH_RATE + (year + 1 - time) * death_rate(year - 1) + (time - year) * death_rate(year)
        return entered * np.exp(-hazard)

    def slopes(time, values, year, last_year):
        primary, success, revision, revised, _, _ = values
        dying = death_rate(year)
        entering = failure_rate(time) * success + REREVISION_RATE * revised
        leaving = leaving_revision(time, year, last_year)
        return [
            -(RECOVERY_RATE + OPERATIVE_DEATH_RATE) * primary,
            RECOVERY_RATE * primary - (failure_rate(time) + dying) * success,
            entering - leaving - (OPERATIVE_DEATH_RATE + dying) * revision,
            leaving - (REREVISION_RATE + dying) * revised,
            np.exp(-0.015 * time) * (0.85 * success + 0.30 * revision + 0.75 * revised),
            np.exp(-0.06 * time) * 5294 * revision,
        ]

    values = [1, 0, 0, 0, 0, 0]  # Primary, Success, Revision, Revised, then QALYs and cost so far
    last_year = None
    for year in range(HORIZON):
        solution = solve_ivp(
            slopes, (year, year + 1), values, args=(year, last_year), dense_output=True, rtol=1e-9, atol=1e-12
        )
        values = solution.y[:, -1]
        last_year = solution.sol
    return values[4:]


if __name__ == "__main__":
    print("strategy,effect,medical")
    print("Standard", *totals(new=False), sep=",")
    print("New", *totals(new=True), sep=",")
