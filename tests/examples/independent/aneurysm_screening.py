"""The aneurysm example simulated one woman at a time in plain Python, sharing no code with healthsim.

It gives the figures in configs/aneurysm_screening.verify.yaml, with standard errors in brackets. They come from
300,000 women with an aneurysm and as many without; a number after the script's name simulates that many instead.
"""

import csv
import random
import sys
from math import exp, inf, log, sqrt, tanh
from pathlib import Path

import numpy as np

TABLES = Path(__file__).parents[3] / "sample_inputs" / "aneurysm_screening"
DAY = 1 / 365.25
B0, B1 = 1.334426035, 0.05239619
S0, S1, SW, RHO = exp(-1.986425701), exp(-3.281826664), exp(-2.960876192), tanh(0.409567743)
ALPHA, GAMMA = 5.468415, -12.39926
DROP_OUT, INCIDENTAL = 1072 / 19650, 40 / 1364.25

# By (emergency, open): the cost; the log-odds of death as a constant, for age and for size; an odds ratio; the rate of
# late death; the rates of re-intervention up to day 120 and after it; and the cost of one.
REPAIRS = {
    (False, False): (13844, -3.909914, 0.002297, -0.027854, 1.378908503, 0.01799, 0.203, 0.064, 7546),
    (False, True): (13060, -2.33601, 0.06416, 0.07745, 1.184882694, 0.00499, 0, 0, 8986),
    (True, False): (16154, -1.14998, 0.06071, 0, 1.682685978, 0, 0.158, 0.158, 7546),
    (True, True): (17613, -0.34268, 0.03293, 0, 1.197979703, 0.01613, 0.023, 0.023, 8986),
}
QALYS_BY_YEAR = np.cumsum([0, *((0.78 if year <= 10 else 0.71) / 1.035**year for year in range(1, 31))])
OUTCOMES = ["cost", "effect", "aaa_deaths", "elective_repairs", "scans"]


def column(table, name):
    with (TABLES / f"synthetic_{table}.csv").open(encoding="utf-8") as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def happens(log_odds):
    return random.random() < 1 / (1 + exp(-log_odds))


def wait(rate):
    return random.expovariate(rate) if rate else inf


def visits(first, interval, end):
    """The discounted number of visits at regular times up to `end`."""
    return sum(1.035**-time for time in np.arange(first, end, interval)) if first < end else 0.0


class Woman:
    """Her aorta, and when it would rupture and she would die of something else. Both strategies share these."""

    def __init__(self, y0, other_death):
        self.y0 = y0
        self.other_death = other_death
        shrink = S0**2 / (S0**2 + SW**2)
        self.b0 = log(y0) if y0 < 3 else random.gauss(B0 + shrink * (log(y0) - B0), SW * sqrt(shrink))
        self.b1 = 0.0
        self.rupture = inf
        if self.b0 >= log(2):
            self.b1 = random.gauss(B1 + RHO * S1 / S0 * (self.b0 - B0), S1 * sqrt(1 - RHO**2))
            growth = 1 + ALPHA * self.b1 * wait(exp(GAMMA + ALPHA * self.b0))
            self.rupture = log(growth) / (ALPHA * self.b1) if growth > 0 else inf

    def size(self, time):
        return exp(self.b0 + self.b1 * time)

    def ultrasound(self, time):
        return self.size(time) * random.lognormvariate(0, SW)

    def detection(self, since):
        """When she is found by chance, which needs a true size of 3 cm."""
        if self.b1 > 0:
            return max(since, (log(3) - self.b0) / self.b1) + wait(INCIDENTAL)
        time = since + wait(INCIDENTAL)
        return time if self.size(time) >= 3 else inf


def surveillance(woman, is_found, totals):
    """The time of the consultation at which CT confirms a large aneurysm; infinity if there is none."""
    end = min(woman.rupture, woman.other_death)
    time = 0.0
    measured = woman.y0 if is_found else None
    while True:
        if measured is not None and measured >= 5.5:
            time += 10.6 * DAY
            if time >= end:
                return inf
            totals["cost"] += 328.64 * 1.035**-time
            measured = woman.size(time) + random.gauss(0.244, 0.19)
            if measured >= 5.5:
                return time
        if measured is None:
            time = woman.detection(time)
        else:
            interval = 1 if measured < 4.5 else 0.25
            leaves_after = wait(DROP_OUT)
            time = time + interval if interval < leaves_after else woman.detection(time + leaves_after)
        if time >= end:
            return inf
        totals["cost"] += 72.03 * 1.035**-time
        totals["scans"] += 1
        measured = woman.ultrasound(time)


def repair(woman, time, is_emergency, is_open, totals):
    """Adds the costs of a repair and its aftercare, and returns the time of death from the aneurysm."""
    cost, constant, per_year, per_cm, odds_ratio, late_death, early, late, redo_cost = REPAIRS[is_emergency, is_open]
    totals["cost"] += cost * 1.035**-time
    if happens(constant + per_year * (time - 15) + per_cm * (woman.ultrasound(time) - 6) + log(odds_ratio)):
        return time
    death = time + 30 * DAY + wait(late_death)
    end = min(death, woman.other_death)
    totals["cost"] += 196.79 * visits(time + 42 * DAY, 99, end) if is_open else 258.16 * visits(time + 1, 1, end)
    for rate, now, stop in [(early, time + 30 * DAY, min(time + 120 * DAY, end)), (late, time + 120 * DAY, end)]:
        while (now := now + wait(rate)) < stop:
            totals["cost"] += redo_cost * 1.035**-now
    return death


def simulate(woman, is_invited):
    totals = dict.fromkeys(OUTCOMES, 0.0)
    attends = is_invited and random.random() < 218 / 300
    totals["cost"] = is_invited * 1.80 * (1 + 142127 / 594376) + 34.11 * attends
    decision = surveillance(woman, attends and random.random() > 1652 / 470531 and woman.y0 >= 3, totals)
    is_unfit = random.random() < 0.34226
    operation = inf if is_unfit else decision + 70.8 * DAY

    death = woman.rupture
    if operation < min(woman.rupture, woman.other_death):
        totals["elective_repairs"] = 1
        is_open = happens(-0.702391 - 0.095305 * (decision - 15) + 0.303022 * (woman.ultrasound(decision) - 6))
        death = repair(woman, operation, False, is_open, totals)
    elif woman.rupture < woman.other_death and random.random() < 0.25:
        death = repair(woman, woman.rupture, True, happens(1.547574 - 0.040946 * (woman.rupture - 15)), totals)
    end = min(death, woman.other_death)
    if is_unfit:
        totals["cost"] += 72.03 * visits(decision + 0.5, 0.5, end)
    totals["aaa_deaths"] = death < woman.other_death
    totals["effect"] = np.interp(end, range(31), QALYS_BY_YEAR)
    return list(totals.values())


def means_and_variances(sizes, shares, count):
    """Each as (strategy, outcome): for no screening, for screening, and for the difference."""
    survival = column("other_death", "survival")
    deaths = np.interp([random.random() for _ in range(count)], survival[::-1], column("other_death", "time")[::-1])
    women = map(Woman, random.choices(sizes.tolist(), shares.tolist(), k=count), deaths.tolist())
    results = np.array([[simulate(woman, False), simulate(woman, True)] for woman in women], float)
    results = np.concatenate([results, np.diff(results, axis=1)], axis=1)
    return results.mean(axis=0), results.var(axis=0) / count


def print_rows(group, means, variances):
    for strategy, row, errors in zip(["No screening", "Screening", "Difference"], means, variances**0.5, strict=True):
        print(group, strategy, *(f"{mean:.5g} ({error:.2g})" for mean, error in zip(row, errors, strict=True)), sep=",")


if __name__ == "__main__":
    random.seed(1)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
    sizes = column("diameters", "y0")
    shares = column("diameters", "share")
    is_large = sizes >= 3
    large = means_and_variances(sizes[is_large], shares[is_large], count)
    small = means_and_variances(sizes[~is_large], shares[~is_large], count)
    prevalence = shares[is_large].sum() / shares.sum()
    print("group", "strategy", *OUTCOMES, sep=",")
    print_rows("aneurysm=1", *large)
    means = prevalence * large[0] + (1 - prevalence) * small[0]
    print_rows("all", means, prevalence**2 * large[1] + (1 - prevalence) ** 2 * small[1])
