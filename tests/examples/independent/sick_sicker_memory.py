"""Sick-Sicker with memory as a cohort: the exact expectations in configs/sick_sicker_memory.verify.yaml.

The sick states are split by the years in a row spent sick. Utility is linear in each person's treatment modifier,
which affects nothing else, so its mean of 1 stands for it.
"""

import numpy as np

CYCLES = 30
DISCOUNT_RATE = 0.03
P_DIE = 0.005


def totals(treated):
    """Discounted cost and QALYs, with all 31 rows of the trace counted."""
    years_sick = np.arange(1, CYCLES + 1)
    frailty = 1 + 0.2 * years_sick
    p_die_sick = 1 - (1 - P_DIE) ** (3 * frailty)
    p_die_sicker = 1 - (1 - P_DIE) ** (10 * frailty)
    u_sick = 0.95 - 0.03 * (years_sick - 1) if treated else 0.75
    c_treatment = 12000 if treated else 0

    healthy = 1.0
    sick = np.zeros(CYCLES)  # by years_sick
    sicker = np.zeros(CYCLES)
    total = np.zeros(2)
    for cycle in range(CYCLES + 1):
        cost = 2000 * healthy + (4000 + c_treatment) * sick.sum() + (15000 + c_treatment) * sicker.sum()
        qalys = healthy + (u_sick * sick).sum() + 0.5 * sicker.sum()
        total += np.array([cost, qalys]) / (1 + DISCOUNT_RATE) ** cycle

        newly_sick = 0.15 * healthy
        still_sick = (1 - 0.5 - 0.105 - p_die_sick) * sick
        sicker_next_year = 0.105 * sick + (1 - p_die_sicker) * sicker
        healthy = (1 - 0.15 - P_DIE) * healthy + 0.5 * sick.sum()
        sick = np.append(newly_sick, still_sick[:-1])
        sicker = np.append(0, sicker_next_year[:-1])
    return total


if __name__ == "__main__":
    untreated = totals(treated=False)
    treated = totals(treated=True)
    print("strategy,cost,effect")
    print("No treatment", *untreated, sep=",")
    print("Treatment", *treated, sep=",")
    cost, effect = treated - untreated
    print(f"\nicer\n{cost / effect}")
