"""Gauss–Legendre integration of formulas over time."""

import math

import numpy as np

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def cut_points(start, end, scope_at, breaks):
    """Times from `start` to `end` between which formulas are smooth.

    Args:
        scope_at: gives the scope at an array of times.
        breaks: formulas, linear in time, one of which is a whole number wherever a formula steps or bends.
    """
    # Pieces shrink towards the start, where a power of a clock bends sharply.
    cuts = [[start, end], start + min(end - start, 0.5) * 0.25 ** np.arange(7)]
    at_ends = scope_at(np.array([start, end]))
    for formula in breaks:
        first, last = at_ends.evaluate(formula) + np.zeros(2)
        if last > first:
            whole_numbers = np.arange(math.ceil(first), last)
            cuts.append(start + (whole_numbers - first) / (last - first) * (end - start))
    return np.unique(np.concatenate(cuts))


def gauss_points(cuts):
    """The times and the weights, each as (piece, point)."""
    half_widths = np.diff(cuts)[:, None] / 2
    return cuts[:-1, None] + half_widths * (NODES + 1), half_widths * WEIGHTS
