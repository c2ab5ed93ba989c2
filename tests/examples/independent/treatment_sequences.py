"""The four lines of treatment by convolution: the figures in configs/treatment_sequences.verify.yaml.

Those who begin a line are those who began the one before, convolved with its time to progression.
"""

import numpy as np
from scipy.stats import lognorm

WEEKS = np.arange(2088)
DISCOUNT = 1.035 ** -(WEEKS * 7 / 365.25)


def later(entering, by_weeks_since):
    return np.convolve(entering, by_weeks_since)[: len(WEEKS)]


def totals(first_hazard_ratio, first_price):
    """Discounted cost and QALYs."""
    # Each line's log-logistic scale, hazard ratio, weekly price and utility.
    lines = [(37, first_hazard_ratio, first_price, 0.753), (30, 1, 1120, 0.683), (22, 1, 105, 0.616)]
    lines.append((22, 1.741, 870, 0.545))
    entering = (WEEKS == 0).astype(float)
    cost = 0
    quality_adjusted_weeks = 0
    for scale, hazard_ratio, price, utility in lines:
        progression_free = (1 + (WEEKS / scale) ** 1.5) ** -hazard_ratio
        cost += price * later(entering, progression_free**1.19) @ DISCOUNT
        quality_adjusted_weeks += utility * later(entering, progression_free) @ DISCOUNT
        entering = later(entering, -0.82 * np.diff(progression_free, prepend=1))
    quality_adjusted_weeks += 0.482 * later(entering, lognorm.sf(WEEKS, 1.1, scale=np.exp(2.4))) @ DISCOUNT
    return cost, quality_adjusted_weeks * 7 / 365.25


if __name__ == "__main__":
    print("strategy,cost,effect")
    print("Old drug first", *totals(1, 65), sep=",")
    print("New drug first", *totals(0.65, 2240), sep=",")
