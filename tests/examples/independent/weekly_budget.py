"""The budget of configs/weekly_budget.yaml, by convolving the weekly starters with one person's weekly costs."""

import numpy as np
from scipy.stats import lognorm

WEEKS = 261
week = np.arange(1, WEEKS + 1)
years = 7 * (week - 1) / 365.25
uptake = np.minimum(week / 104, 1)


def spending(starters, hr_pfs, hr_os, drug, before_progression, after_progression):
    """The weekly spending on one strategy. `drug` is its price in each calendar week."""
    times = np.arange(WEEKS + 1)
    free = np.exp(-hr_pfs * times / 50)
    progressed = lognorm.sf(times, 1, scale=np.exp(4)) ** hr_os - free
    free, progressed = (np.convolve(starters, (rows[:-1] + rows[1:]) / 2)[:WEEKS] for rows in (free, progressed))
    return (drug + before_progression) * free + after_progression * progressed


def price_index(cut, first_week, last_week):
    return 1.025**years * (1 - cut * np.clip((week - first_week) / (last_week - first_week), 0, 1))


print("outcome,prices,year,without,with,impact,cumulative")
for prices, old, new in (("fixed", 1, 1), ("changing", price_index(0.7, 121, 174), price_index(0.5, 278, 330))):
    standard = (1, 1, 400 * old, 50 + 80 + 160, 20 + 1200)
    without = spending(np.ones(WEEKS), *standard)
    with_new = spending(1 - uptake, *standard) + spending(uptake, 0.5, 0.6, 1500 * new, 75 + 80 + 200, 20 + 300)
    without, with_new = (np.bincount(years.astype(int), weekly) for weekly in (without, with_new))
    impact = with_new - without
    for year, row in enumerate(zip(without, with_new, impact, impact.cumsum(), strict=True), 1):
        print("cost", prices, year, *(f"{value:.6f}" for value in row), sep=",")
