"""The oncology model as sums over small steps of time: the figures in configs/oncology.verify.yaml."""

import numpy as np
from scipy.special import log_ndtr

WEEK = 7 / 365.25  # in years
STEPS = 256  # in each week
WEEKS = np.arange(2089)
LOG_TIME = np.log(np.maximum(np.arange(2088 * STEPS + 1) / STEPS, 1e-300))
MIDDLE = (np.arange(2088 * STEPS) + 0.5) / STEPS * WEEK

# The cumulative hazard of each step.
POPULATION = 0.012 * np.exp(0.095 * np.floor(MIDDLE)) * WEEK / STEPS
STANDARD = np.diff(np.log1p(np.exp(1.3 * (LOG_TIME - np.log(110)))))
WANED = np.clip((MIDDLE - 3) / 2, 0, 1)
NEW = (1 - WANED) * np.diff(-log_ndtr((5.1 - LOG_TIME) / 1.2)) + WANED * STANDARD


def totals(hazard, hazard_ratio, price, later_cost):
    """The discounted cost, its three parts, and the QALYs."""
    alive = np.exp(-np.concatenate([[0], np.maximum(hazard, POPULATION).cumsum()])[::STEPS])
    progression = hazard_ratio * (WEEKS / 45) ** 1.1
    stable = np.minimum(np.exp(-progression), alive)
    on_treatment = np.minimum(np.exp(-1.2 * progression), alive)
    discount = 1.035 ** -(WEEKS * WEEK)
    drug = price * (discount * on_treatment)[:105:3].sum()
    later = -0.8 * later_cost * discount[1:] @ np.diff(stable)
    last_days = -8700 * discount[1:] @ np.diff(alive)
    utility = discount * (0.78 * stable + 0.62 * (alive - stable))
    return drug + later + last_days, drug, later, last_days, (utility[1:] + utility[:-1]).sum() / 2 * WEEK


if __name__ == "__main__":
    print("strategy,cost,drug,later,last_days,effect")
    print("Standard", *totals(STANDARD, 1, 900, 40000), sep=",")
    print("New", *totals(NEW, 0.6, 5200, 25000), sep=",")
