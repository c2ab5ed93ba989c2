"""Adds up, year by year, the costs of everyone who has started so far.

If N(j) people start on a strategy in cycle j, and one of them costs c(k) in the k-th cycle after starting, then its
spending in cycle t is price(t) × Σ N(t − k) c(k).
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from healthsim_cli.runs.budget.calendar import Calendar, CalendarValues


def yearly_totals(calendar: Calendar, values: CalendarValues, person_costs: np.ndarray) -> np.ndarray:
    """(year, world, strategy, component, draw), from one person's values (strategy, cycle, component, draw)."""
    worlds, strategies = values.starting.shape[:2]
    components, draws = person_costs.shape[2:]
    totals = np.zeros((calendar.budget.years, worlds, strategies, components, draws))
    for world, strategy in np.ndindex(worlds, strategies):
        starting = values.starting[world, strategy]
        if not starting.any():
            continue
        at_fixed_prices = _people_by_time_since_start(calendar, starting, np.ones((calendar.cycles, 1)))
        for component in range(components):
            price = values.prices[strategy].get(component)
            people = at_fixed_prices if price is None else _people_by_time_since_start(calendar, starting, price)
            totals[:, world, strategy, component] = (people * person_costs[strategy, :, component]).sum(axis=1)
    return totals


def _people_by_time_since_start(calendar: Calendar, starting: np.ndarray, price: np.ndarray) -> np.ndarray:
    """(year, k, draw): how many have their k-th cycle in each year, each weighted by the price in that cycle."""
    cycles = calendar.cycles
    starting, price = np.broadcast_arrays(starting, price)  # each (cycle, draw)
    from_before_the_budget = np.pad(starting, ((cycles - 1, 0), (0, 0)))
    # (cycle t, draw, k): those who started in cycle t − k. It is a view, and takes no memory.
    started = sliding_window_view(from_before_the_budget, cycles, axis=0)[..., ::-1]
    later_years = calendar.first_cycles[1:]
    years = zip(np.split(price, later_years), np.split(started, later_years), strict=True)
    return np.stack([np.einsum("td,tdk->kd", *year) for year in years])
