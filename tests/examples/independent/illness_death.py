"""The illness-death model by numerical integration: the figures in configs/illness_death.verify.yaml."""

import numpy as np
from scipy.integrate import quad

HORIZON = 50


def discount(years):
    return 1.03**-years


def years_sick_after(onset):
    """The discounted years of illness expected by someone who falls sick at `onset`."""
    return quad(lambda stay: np.exp(-((stay / 5) ** 1.1)) * discount(onset + stay), 0, HORIZON - onset)[0]


def totals(hazard_ratio, c_prevention):
    """Discounted cost and QALYs."""

    def healthy(time):
        return np.exp(-hazard_ratio * (time / 10) ** 1.2 - (time / 30) ** 1.5)

    def onset_hazard(time):
        return hazard_ratio * 1.2 / 10 * (time / 10) ** 0.2

    years_healthy = quad(lambda time: healthy(time) * discount(time), 0, HORIZON)[0]
    years_sick = quad(lambda time: healthy(time) * onset_hazard(time) * years_sick_after(time), 0, HORIZON)[0]
    cost = (500 + c_prevention) * years_healthy + 8000 * years_sick
    return np.array([cost, 0.9 * years_healthy + 0.6 * years_sick])


if __name__ == "__main__":
    usual_care = totals(hazard_ratio=1, c_prevention=0)
    prevention = totals(hazard_ratio=0.7, c_prevention=1500)
    print("strategy,cost,effect")
    print("Usual care", *usual_care, sep=",")
    print("Prevention", *prevention, sep=",")
    print("Difference", *(prevention - usual_care), sep=",")
