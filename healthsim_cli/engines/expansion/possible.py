"""Tells from its formula that a probability is 0 at all times, without working it out for any."""

from __future__ import annotations

from itertools import islice

from healthsim_cli.formulas.graph import ONE, ZERO, Node, walk
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import CURED, TIME, TIME_IN_STATE

_SHORT_FORMULA = 40  # nodes; a longer formula is seldom 0, and trying it for every combination would be slow


class Conditions:
    """A function from a probability to a short formula that reads no clock, and is 0 only where the probability is."""

    def __init__(self) -> None:
        self._found: dict[Node, Node] = {}

    def __call__(self, node: Node) -> Node:
        if node not in self._found:
            self._found[node] = self._find(node)
        return self._found[node]

    def _find(self, node: Node) -> Node:
        if node.constant is not None:
            return ZERO if node.constant == 0 else ONE
        if node.is_a("*"):
            return _both(*map(self, node.arguments))
        if node.is_a("/", "chance", "checked", "negative"):
            return self(node.arguments[0])
        if node.is_a("ifelse"):
            test, if_true, if_false = node.arguments
            if _is_short_and_timeless(test):
                return call("ifelse", test, self(if_true), self(if_false))
            return _either(_both(self(test), self(if_true)), self(if_false))
        if node.is_a("exp"):
            return ONE
        if _is_short_and_timeless(node):
            return node
        if node.is_a("and"):
            return _both(*map(self, node.arguments))
        if node.is_a("+"):
            return _either(*map(self, node.arguments))
        if node.is_a("min"):
            first, second = node.arguments
            if second.constant is not None and second.constant >= 0:
                return self(first)
        return ONE


def _is_short_and_timeless(node: Node) -> bool:
    if node.reads(TIME, TIME_IN_STATE, CURED):
        return False
    return next(islice(walk(node), _SHORT_FORMULA, None), None) is None


def _both(first: Node, second: Node) -> Node:
    if first is ONE or second is ONE:
        return second if first is ONE else first
    return call("and", first, second)


def _either(first: Node, second: Node) -> Node:
    if first is ONE or second is ONE:
        return ONE
    if first is ZERO or second is ZERO:
        return second if first is ZERO else first
    return call("or", first, second)
