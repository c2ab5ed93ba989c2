"""The Sick-Sicker cohort by matrix products: the exact figures in configs/sick_sicker.verify.yaml."""

import numpy as np

CYCLES = 30
DISCOUNT_RATE = 0.03


def totals(treated):
    """Discounted cost and QALYs, with all 31 rows of the trace counted. The states are H, S1, S2 and D."""
    p_die = 0.005
    p_die_sick = 1 - (1 - p_die) ** 3
    p_die_sicker = 1 - (1 - p_die) ** 10
    matrix = np.array(
        [
            [1 - 0.15 - p_die, 0.15, 0, p_die],
            [0.5, 1 - 0.5 - 0.105 - p_die_sick, 0.105, p_die_sick],
            [0, 0, 1 - p_die_sicker, p_die_sicker],
            [0, 0, 0, 1],
        ]
    )
    c_treatment = 12000 if treated else 0
    costs = [2000, 4000 + c_treatment, 15000 + c_treatment, 0]
    utilities = [1, 0.95 if treated else 0.75, 0.5, 0]
    years = sum(np.linalg.matrix_power(matrix, cycle)[0] / (1 + DISCOUNT_RATE) ** cycle for cycle in range(CYCLES + 1))
    return np.array([years @ costs, years @ utilities])


if __name__ == "__main__":
    untreated = totals(treated=False)
    treated = totals(treated=True)
    print("strategy,cost,effect")
    print("No treatment", *untreated, sep=",")
    print("Treatment", *treated, sep=",")
    cost, effect = treated - untreated
    print(f"\nicer\n{cost / effect}")
