"""Cardiovascular screening by matrix products: the figures in configs/cvd_screening.verify.yaml.

It uses the synthetic counts of people, unless it is given another file laid out like theirs.
"""

import csv
import sys
from pathlib import Path

import numpy as np

TABLES = Path(__file__).parents[3] / "sample_inputs" / "cvd_screening"
CYCLES = 9
P_FATAL = 0.023
UTILITIES = [1, 0.9, 0, 0]  # Free, CVD, CVD death, Other death
EVENT_DISUTILITY = 0.038

# Odds ratios. Medium and high risk get advice on smoking, salt and weight; high risk gets medication too.
STRATUM_ON_EVENTS = {
    "No screening": {},
    "Strategy 1": {"low": 0.63, "medium": 1.56, "high": 1.60},
    "Strategy 2": {"low": 0.43, "medium": 0.97, "high": 2.06},
    "Strategy 3": {"low": 0.45, "medium": 1.09, "high": 2.11},
}
CARE_ON_EVENTS = {"unscreened": 1, "low": 1, "medium": 0.85 * 0.81 * 0.93, "high": 0.85 * 0.81 * 0.93 * 0.70}
ON_DEATH = {"unscreened": 1, "low": 1, "medium": 0.72 * 0.66 * 0.93, "high": 1.17 * 0.72 * 0.66 * 0.93 * 0.82}


def read(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


RATES = read(TABLES / "rates.csv")


def with_odds_ratio(probability, ratio):
    odds = ratio * probability / (1 - probability)
    return odds / (1 + odds)


def per_person(strategy, sex, age, stratum):
    """First events, CVD deaths and QALYs over nine moves, with all ten rows counted and no discounting."""
    or_first = STRATUM_ON_EVENTS[strategy].get(stratum, 1) * CARE_ON_EVENTS[stratum]
    shares = np.array([1, 0, 0, 0])
    first_events = 0
    qalys = shares @ UTILITIES
    for year in range(CYCLES):
        rates = [row for row in RATES if row["sex"] == sex and int(row["age"]) <= age + year][-1]
        p_event, p_death, p_other = (
            1 - np.exp(-float(rates[key])) for key in ("incidence", "death_cvd", "death_other")
        )
        p_first = with_odds_ratio(p_event, or_first)
        p_recurrence = with_odds_ratio(p_event, 1.37)
        matrix = np.zeros((4, 4))
        matrix[0, 1:] = (
            p_first * (1 - P_FATAL),
            with_odds_ratio(p_death, ON_DEATH[stratum]) + p_first * P_FATAL,
            p_other,
        )
        matrix[1, 2:] = with_odds_ratio(p_death, 3.12) + p_recurrence * P_FATAL, p_other
        matrix += np.diag(1 - matrix.sum(axis=1))

        first_events += shares[0] * p_first
        qalys -= EVENT_DISUTILITY * (1 - P_FATAL) * (shares[0] * p_first + shares[1] * p_recurrence)
        shares = shares @ matrix
        qalys += shares @ UTILITIES
    return np.array([first_events, shares[2], qalys])


if __name__ == "__main__":
    counts = read(sys.argv[1] if len(sys.argv) > 1 else TABLES / "synthetic_counts.csv")
    print("strategy,first_events,cvd_deaths,effect")
    for strategy in STRATUM_ON_EVENTS:
        totals = sum(
            float(row[stratum]) * per_person(strategy, row["sex"], int(row["age"]), stratum)
            for row in counts
            if row["strategy"] == strategy
            for stratum in CARE_ON_EVENTS
        )
        print(strategy, *totals, sep=",")
