"""The partitioned survival model as sums over its curves: the figures in configs/partitioned_survival.verify.yaml.

The first row caps progression-free survival at overall survival. The second does not, and gives the report's figures.
"""

import numpy as np

YEARS = np.arange(60 * 12 + 1) / 12  # monthly rows, all counted in full
PROGRESSION_FREE = np.exp(-((YEARS / 3.7909358447) ** 0.7626145236))
OVERALL = np.exp(-((YEARS / 9.2921306267) ** 1.2435915904))


def totals(stable):
    """Discounted cost and QALYs. The costs are for a month."""
    progressed = np.maximum(OVERALL - stable, 0)
    discount = 1.03**-YEARS
    return discount @ (400 * stable + 100 * progressed), discount @ (0.8 * stable + 0.5 * progressed) / 12


if __name__ == "__main__":
    print("curves,cost,effect")
    print("capped", *totals(np.minimum(PROGRESSION_FREE, OVERALL)), sep=",")
    print("uncapped", *totals(PROGRESSION_FREE), sep=",")
