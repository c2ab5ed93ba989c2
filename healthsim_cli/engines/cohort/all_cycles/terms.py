"""A formula as a sum of terms, each the product of a part that reads `time` and one that reads `time_in_state`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import TIME, TIME_IN_STATE

_MOST_TERMS = 12


class NeedsLoopError(Exception):
    """Only the loop over cycles can run this model, or these draws of it."""


class Term(NamedTuple):
    """The product f(t) × g(u). `of_time` does not read the time in state, and `of_stay` does not read the time."""

    of_time: Node
    of_stay: Node


Terms = tuple[Term, ...]


@lru_cache(maxsize=4096)
def split(node: Node) -> Terms:
    """The terms that add up to `node`, each with a different `of_time`. Raises `NeedsLoopError` if there are none.

    What reads neither clock goes into `of_stay`, so that 1 − d(t) − (1 − d(t)) × p(u) comes out as one term.
    """
    if not node.reads(TIME):
        return (Term(ONE, node),)
    if node.is_a("*"):
        pairs = product(*map(split, node.arguments))
        return _collected(Term(call("*", a.of_time, b.of_time), call("*", a.of_stay, b.of_stay)) for a, b in pairs)
    if not node.reads(TIME_IN_STATE):
        return (Term(node, ONE),)
    if node.is_a("+"):
        return _collected(term for argument in node.arguments for term in split(argument))
    if node.is_a("-"):
        left, right = node.arguments
        return _collected([*split(left), *_negated(split(right))])
    if node.is_a("negative"):
        return _negated(split(node.arguments[0]))
    if node.is_a("ifelse"):
        return _collected(_of_branches(*node.arguments))
    if node.is_a("/"):
        dividend, divisor = map(split, node.arguments)
        if len(divisor) == 1:
            (by,) = divisor
            quotients = (Term(call("/", a.of_time, by.of_time), call("/", a.of_stay, by.of_stay)) for a in dividend)
            return _collected(quotients)
    raise NeedsLoopError


def for_summing(node: Node) -> Terms:
    """The terms of a formula that is summed over a state's people. Each `of_stay` is 1, or reads the time in state.

    Plain factors go into `of_time`, so that 0.8 × p(u) and 0.2 × p(u) need only the one sum of p(u).
    """
    if not node.reads(TIME_IN_STATE):
        return (Term(node, ONE),)
    terms = []
    for of_time, of_stay in split(node):
        factor, rest = _factor_and_rest(of_stay)
        terms.append(Term(call("*", factor, of_time), rest))
    return tuple(terms)


def _factor_and_rest(node: Node) -> tuple[Node, Node]:
    """`node` as the product of what does not read the time in state, and the rest."""
    if not node.reads(TIME_IN_STATE):
        return node, ONE
    if not node.is_a("*"):
        return ONE, node
    (left_factor, left), (right_factor, right) = map(_factor_and_rest, node.arguments)
    return call("*", left_factor, right_factor), call("*", left, right)


def _of_branches(test: Node, if_true: Node, if_false: Node) -> Iterator[Term]:
    """The terms of each branch of an `ifelse`, made 0 where the other branch is taken."""
    if test.reads(TIME) and test.reads(TIME_IN_STATE):
        raise NeedsLoopError
    for is_taken, branch in ((test, if_true), (call("not", test), if_false)):
        for of_time, of_stay in split(branch):
            if test.reads(TIME):
                yield Term(call("ifelse", is_taken, of_time, 0), of_stay)
            else:
                yield Term(of_time, call("ifelse", is_taken, of_stay, 0))


def _negated(terms: Terms) -> Terms:
    return tuple(Term(term.of_time, call("negative", term.of_stay)) for term in terms)


def _collected(terms: Iterable[Term]) -> Terms:
    """The same sum, with one term for each `of_time`."""
    by_time: dict[Node, Node] = {}
    for of_time, of_stay in terms:
        by_time[of_time] = call("+", by_time.get(of_time, ZERO), of_stay)
    if len(by_time) > _MOST_TERMS:
        raise NeedsLoopError
    # A term that may be undefined is kept even if it is multiplied by 0, so that this is noticed.
    return tuple(Term(*term) for term in by_time.items() if call("*", *term).constant != 0)
