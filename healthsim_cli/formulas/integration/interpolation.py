"""Interpolates between people the costly terms of a formula that are smooth in one personal input.

A probit of a risk score plus a function of time is such a term. It is evaluated at a few scores, and everyone's values
follow from those by a Chebyshev series, as one matrix product. A term whose series is not accurate is left as it is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from healthsim_cli.formulas.graph import Node, Values, walk
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.frozen import frozen

_TERMS = 17  # of the series
_FEWEST_PEOPLE = 4 * _TERMS
_TOLERANCE = 1e-8  # of the last terms, relative to the smallest value at that time

_LINEAR = ("+", "-", "*", "negative")
_COSTLY = ("^", "exp", "log", "log1p", "tanh", "pnorm", "chance", "cumulative hazard")
_SMOOTH = (*_LINEAR, *_COSTLY, "/", "sqrt", "checked")

# The points run from 1 to −1, so they include the highest input and the lowest.
_ANGLES = np.linspace(0, np.pi, _TERMS)


@frozen
class Interpolation:
    """One term of a formula, for some people at some times."""

    node: Node
    scaled_inputs: np.ndarray  # (person), from −1 to 1
    series: np.ndarray  # (term of the series, time)
    is_accurate: np.ndarray  # (time)

    def values(self, people: np.ndarray, times: slice) -> np.ndarray | None:
        """(person, time) The values at these positions, or None if the series is not accurate at all those times."""
        if not self.is_accurate[times].all():
            return None
        return _polynomials(self.scaled_inputs[people]) @ self.series[:, times]


def interpolations(integrand: Integrand, inputs: Sequence[Values], times: np.ndarray) -> Iterator[Interpolation]:
    """The terms that may be interpolated. Each input has an element for each person, or is one number for all."""
    personal = frozenset(position for position, values in enumerate(inputs) if np.ndim(values))
    for node, position in _smooth_terms(integrand, personal):
        values = inputs[position]
        low, high = values.min(), values.max()
        if len(values) < _FEWEST_PEOPLE or not 0 < high - low < np.inf:
            continue
        points = np.clip(low + (high - low) * (1 + np.cos(_ANGLES)) / 2, low, high)
        at_points = [points if other == position else given for other, given in enumerate(inputs)]
        sampled = integrand.scope(at_points, np.arange(_TERMS)[:, None], times)(node)
        series = np.linalg.inv(_polynomials(np.cos(_ANGLES))) @ sampled
        last_terms = np.abs(series[-3:]).sum(axis=0)
        is_accurate = np.isfinite(last_terms) & (last_terms <= _TOLERANCE * np.abs(sampled).min(axis=0))
        yield Interpolation(node, 2 * (values - low) / (high - low) - 1, series, is_accurate)


def _polynomials(x: np.ndarray) -> np.ndarray:
    """(point, term) The Chebyshev polynomials, at points from −1 to 1."""
    polynomials = [np.ones(len(x)), x]
    while len(polynomials) < _TERMS:
        polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
    return np.stack(polynomials, axis=1)


@lru_cache(maxsize=256)
def _smooth_terms(integrand: Integrand, personal: frozenset[int]) -> list[tuple[Node, int]]:
    """The largest terms that are costly and smooth in one of the `personal` inputs, each with that input's position.

    Only sums, products and branches lead to them, so that no small error in one can decide a comparison.
    """
    terms = {}
    waiting = [integrand.node]
    seen = set()
    while waiting:
        node = waiting.pop()
        read = personal & integrand.inputs_read(node)
        if node in seen or not read or not node.reads(INTEGRATION_VARIABLE):
            continue
        seen.add(node)
        on_the_way = [part for part in walk(node) if part.arguments and read & integrand.inputs_read(part)]
        is_smooth = all(part.is_a(*_SMOOTH) for part in on_the_way)
        if len(read) == 1 and is_smooth and any(part.is_a(*_COSTLY) for part in on_the_way):
            (terms[node],) = read
        elif node.is_a(*_LINEAR):
            waiting += node.arguments
        elif node.is_a("ifelse"):
            waiting += node.arguments[1:]
    return list(terms.items())
