"""Splits a formula into a sum of products, each of a part that stands still and a part that moves."""

from __future__ import annotations

from collections.abc import Collection

from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import call

_MOST_TERMS = 8

Terms = dict[Node, Node]
"""Each moving shape with the factor that multiplies it. The shape of a constant term is `ONE`."""


def separate(root: Node, moving: Collection[str]) -> Terms:
    """`root` as Σ factor × shape, where no factor reads the `moving` axes.

    People who differ only in their factors then share one shape. A term counts as 0 where either of its two
    parts is 0, even if the other is undefined there: that is how the branches of `ifelse` come apart.
    """
    done: dict[Node, Terms] = {}

    def split(node: Node) -> Terms:
        if node not in done:
            terms: Terms = {}
            for shape, factor in pairs(node):
                if shape.constant != 0 and factor.constant != 0:
                    terms[shape] = call("+", terms.get(shape, ZERO), factor)
            done[node] = terms if len(terms) <= _MOST_TERMS else {node: ONE}
        return done[node]

    def pairs(node: Node) -> list[tuple[Node, Node]]:
        if not node.reads(*moving):
            return [(ONE, node)]
        if node.is_a("negative"):
            return [(shape, call("negative", factor)) for shape, factor in split(node.arguments[0]).items()]
        if not node.is_a("+", "-", "*", "/", "ifelse"):
            return [(node, ONE)]
        *_, a, b = node.arguments
        if node.name == "ifelse":
            test = node.arguments[0]
            sides = [(term, True) for term in split(a).items()] + [(term, False) for term in split(b).items()]
            if test.reads(*moving):
                return [(_only(test, taken, shape), factor) for (shape, factor), taken in sides]
            return [(shape, _only(test, taken, factor)) for (shape, factor), taken in sides]
        if node.name in "+-":
            return [*split(a).items(), *split(call("negative", b) if node.name == "-" else b).items()]
        # Multiplying out a sum by something that moves could give terms that are infinite where the whole is not.
        if a.reads(*moving) and b.reads(*moving) and len(split(a)) * len(split(b)) > 1:
            return [(node, ONE)]
        if node.name == "*":
            return [(call("*", s, t), call("*", f, g)) for s, f in split(a).items() for t, g in split(b).items()]
        if b.reads(*moving):
            return [(call("/", shape, b), factor) for shape, factor in split(a).items()]
        return [(shape, call("/", factor, b)) for shape, factor in split(a).items()]

    return split(root)


def _only(test: Node, taken: bool, part: Node) -> Node:
    return call("ifelse", test, part, ZERO) if taken else call("ifelse", test, ZERO, part)
