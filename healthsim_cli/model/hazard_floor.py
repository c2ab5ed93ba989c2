"""Holds a spline's hazard at 0 in the PSA draws in which it dips below that, and finds those draws.

A fit's own covariance gives such coefficients now and then. Outside a PSA they stay an error.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node, Operation, Values, apply, leaf, walk
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW, IS_PSA, STRATUM
from healthsim_cli.stats.arrays import floats
from healthsim_cli.stats.survival.families import Family, floored


@frozen(eq=False, kw_only=True)
class NegativeHazard(Operation):
    """An operation on a spline's coefficients, which gives 1 where its hazard dips below 0, and otherwise 0."""

    curve: str  # as messages name it
    place: Place  # of its coefficients
    family: Family


def _has_negative_hazard(family: Family, *coefficients: Values) -> Values:
    assert family.floor is not None
    with np.errstate(all="ignore"):
        return family.floor.is_needed(*floats(*coefficients)).astype(float)[()]


@lru_cache(maxsize=1024)
def _floored_with_test(family: Family, curve: str, place: Place) -> tuple[Family, NegativeHazard]:
    function = partial(_has_negative_hazard, family)
    return floored(family), NegativeHazard("negative hazard", function, curve=curve, place=place, family=family)


def floored_in_psa(family: Family, arguments: Sequence[Node], curve: str, place: Place) -> tuple[Family, list[Node]]:
    """A family and its arguments, changed so that the hazard is held at 0 in a PSA.

    They are left as they are where the curve's shape is fixed, or differs by more than the draw and the
    stratum, since the draws could then not be counted.
    """
    shape = arguments[1:]  # the first coefficient, the intercept, cannot make the hazard dip
    axes = frozenset().union(*(argument.axes for argument in shape))
    if DRAW not in axes or not axes <= {DRAW, STRATUM}:
        return family, list(arguments)
    floored_family, test = _floored_with_test(family, curve, place)
    is_floored = call("*", leaf(DRAW, IS_PSA), apply(test, *shape))
    return floored_family, [*arguments, is_floored]


def negative_hazard_tests(roots: Iterable[Node]) -> list[tuple[NegativeHazard, Node]]:
    """The tests for a negative hazard in these formulas, each with the node that is 1 where the hazard dips."""
    return [(node.operation, node) for node in walk(*roots) if isinstance(node.operation, NegativeHazard)]
