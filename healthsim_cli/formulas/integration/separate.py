"""Splits a formula into a sum of products, each of a factor that is constant over time and a shape that varies."""

from __future__ import annotations

from collections.abc import Collection

from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import call

_MAX_TERMS = 8  # a part with more terms is left whole

Terms = dict[Node, Node]
"""The factor of each shape. The shape of a constant term is `ONE`."""

_Products = list[tuple[Node, Node]]  # (shape, factor), in which a shape may come more than once


def separate(root: Node, axes: Collection[str]) -> Terms:
    """`root` as Σ factor × shape, where no factor reads any of `axes`.

    People who differ only in their factors then share one shape. A term counts as 0 where its factor or its shape is
    0, even if the other is undefined there. That lets the branches of an `ifelse` be separate terms.
    """
    return _Separator(axes).terms(root)


class _Separator:
    """The terms of each node of one formula, each found once."""

    def __init__(self, axes: Collection[str]) -> None:
        self._axes = axes
        self._terms: dict[Node, Terms] = {}

    def terms(self, node: Node) -> Terms:
        if node not in self._terms:
            terms: Terms = {}
            for shape, factor in self._products(node):
                if shape.constant != 0 and factor.constant != 0:
                    terms[shape] = call("+", terms.get(shape, ZERO), factor)
            self._terms[node] = terms if len(terms) <= _MAX_TERMS else {node: ONE}
        return self._terms[node]

    def _varies(self, node: Node) -> bool:
        return node.reads(*self._axes)

    def _products(self, node: Node) -> _Products:
        if not self._varies(node):
            return [(ONE, node)]
        if node.is_a("negative"):
            return [(shape, call("negative", factor)) for shape, factor in self.terms(node.arguments[0]).items()]
        if node.is_a("ifelse"):
            return self._of_ifelse(*node.arguments)
        if node.is_a("+", "-"):
            left, right = node.arguments
            added = call("negative", right) if node.is_a("-") else right
            return [*self.terms(left).items(), *self.terms(added).items()]
        if node.is_a("*") and self._can_expand(*node.arguments):
            return self._of_product(*node.arguments)
        if node.is_a("/") and self._can_expand(*node.arguments):
            return self._of_quotient(*node.arguments)
        return [(node, ONE)]

    def _can_expand(self, left: Node, right: Node) -> bool:
        # Multiplying out a sum by something that varies could give terms that are infinite where the whole is not.
        both_vary = self._varies(left) and self._varies(right)
        return not both_vary or len(self.terms(left)) * len(self.terms(right)) <= 1

    def _of_ifelse(self, test: Node, if_true: Node, if_false: Node) -> _Products:
        products = []
        for outcome, branch in ((True, if_true), (False, if_false)):
            for shape, factor in self.terms(branch).items():
                if self._varies(test):
                    products.append((_zero_unless(test, outcome, shape), factor))
                else:
                    products.append((shape, _zero_unless(test, outcome, factor)))
        return products

    def _of_product(self, left: Node, right: Node) -> _Products:
        products = []
        for left_shape, left_factor in self.terms(left).items():
            for right_shape, right_factor in self.terms(right).items():
                products.append((call("*", left_shape, right_shape), call("*", left_factor, right_factor)))
        return products

    def _of_quotient(self, numerator: Node, denominator: Node) -> _Products:
        terms = self.terms(numerator).items()
        if self._varies(denominator):
            return [(call("/", shape, denominator), factor) for shape, factor in terms]
        return [(shape, call("/", factor, denominator)) for shape, factor in terms]


def _zero_unless(test: Node, outcome: bool, value: Node) -> Node:
    """`value` where `test` has that outcome, and 0 elsewhere."""
    return call("ifelse", test, value, ZERO) if outcome else call("ifelse", test, ZERO, value)
