"""The scope of a list of people, which does no more work on their arrays than a formula needs."""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Node, Operation, Values
from healthsim_cli.formulas.optimiser import Optimiser
from healthsim_cli.formulas.scope import Inputs, Scope, Spread

# A branch of `ifelse` is evaluated for only those who take it if it is costly enough, and enough do not take it.
_COSTLY_BRANCH = 15  # as the optimiser counts
_MOST_TAKING_BRANCH = 0.6  # as a share
_LEAST_SAVING = 20_000  # the cost × the number who do not take it


class FlatScope(Scope):
    """A scope in which every value is one number, or an array with an element for each of the same people.

    It gives the values that a plain `Scope` would, and saves work in three ways.

    - It evaluates what the `optimiser` makes of a node.
    - It does not cache a step of arithmetic that only one formula needs. The next step overwrites that array, while
      it is still in the processor's cache.
    - It evaluates a costly branch of `ifelse` only for those who take it, and likewise the right side of `and`.

    A parent that has no `Spread` must be a `FlatScope` of the same people.
    """

    __slots__ = ("_optimiser", "_own_axes")

    def __init__(self, optimiser: Optimiser, values: Inputs, *parents: FlatScope | tuple[Scope, Spread]) -> None:
        super().__init__(values, *parents)
        self._optimiser = optimiser
        self._own_axes = self.axes.difference(*[parent.axes for parent, _ in self._parents])

    def __call__(self, node: Node) -> Values:
        return self._value(self._optimiser(node))

    def assume(self, node: Node, values: Values) -> None:
        self._cache[self._optimiser(node)] = values

    def with_inputs(self, values: Inputs) -> FlatScope:
        return FlatScope(self._optimiser, values, self)

    def _evaluate(self, node: Node) -> Values:
        axes = node.axes
        for parent, spread in self._parents:
            if axes <= parent.axes:
                result = parent._value(node)
                return spread(result) if spread and result.ndim else result
        return self._input(node) if node.operation is None else self._compute(node)

    def _compute(self, node: Node) -> Values:
        """Applies a node's operation to the values of its arguments."""
        assert node.operation is not None
        if node.name == "ifelse":
            return self._ifelse(node)
        if node.name == "and" and self._optimiser.costs[node.arguments[1]] >= _COSTLY_BRANCH:
            return self._and(node.operation, *node.arguments)
        arguments = []
        spare = None  # an argument's array that nothing else holds, and that can take the result
        for argument in node.arguments:
            if argument in self._optimiser.temporary and not self._own_axes.isdisjoint(argument.axes):
                values = self._compute(argument)
                spare = values if values.ndim else spare
            else:
                values = self._value(argument)
            arguments.append(values)
        function = node.operation.function
        if spare is not None and isinstance(function, np.ufunc):
            return function(*arguments, out=spare)
        result = function(*arguments)
        return result if isinstance(result, (np.ndarray, np.float64)) else np.float64(result)

    def _and(self, operation: Operation, left: Node, right: Node) -> Values:
        """`left and right`, which is false where `left` is, whatever `right` may be."""
        first = self._value(left)
        if first.ndim:
            (index,) = (first != 0).nonzero()
            if self._is_worth_selecting(right, len(index), len(first)):
                result = np.zeros(len(first))
                if len(index):
                    result[index] = operation.function(first[index], _Selection(self, index)._value(right))
                return result
        return operation.function(first, self._value(right))

    def _ifelse(self, node: Node) -> Values:
        test_node, if_true, if_false = node.arguments
        test = self._value(test_node)
        if not test.ndim:
            return test if np.isnan(test) else self._value(if_true if test else if_false)

        takes_true = test != 0
        taking_true = int(np.count_nonzero(takes_true))
        if taking_true in (0, len(test)):
            chosen = np.broadcast_to(self._value(if_true if taking_true else if_false), test.shape)
        else:
            chosen = self._mixed_branches(if_true, if_false, takes_true, taking_true)
        if np.isnan(test.sum()):
            return np.where(np.isnan(test), np.nan, chosen)
        return chosen

    def _mixed_branches(self, if_true: Node, if_false: Node, takes_true: np.ndarray, taking_true: int) -> np.ndarray:
        """Each person's value of the branch that they take, where some take each."""
        size = len(takes_true)
        true_alone = self._is_worth_selecting(if_true, taking_true, size)
        false_alone = self._is_worth_selecting(if_false, size - taking_true, size)
        if not (true_alone or false_alone):
            return np.where(takes_true, self._value(if_true), self._value(if_false))
        chosen = np.empty(size)
        if not (true_alone and false_alone):
            chosen[:] = self._value(if_false if true_alone else if_true)
        for branch, takes, is_alone in ((if_true, takes_true, true_alone), (if_false, ~takes_true, false_alone)):
            if is_alone:
                index = np.flatnonzero(takes)
                chosen[index] = _Selection(self, index)._value(branch)
        return chosen

    def _is_worth_selecting(self, branch: Node, taking: int, size: int) -> bool:
        """Whether it is quicker to pick out the people who take a branch than to evaluate it for everyone."""
        cost = self._optimiser.costs[branch]
        if cost < _COSTLY_BRANCH or taking > _MOST_TAKING_BRANCH * size:
            return False
        return cost * (size - taking) >= _LEAST_SAVING and not self._is_at_hand(branch)

    def _is_at_hand(self, node: Node) -> bool:
        """Whether everyone's values of a node are there already, or need only be spread from a parent."""
        if node.operation is None or node in self._cache:
            return True
        for parent, _ in self._parents:
            if node.axes <= parent.axes:
                return not isinstance(parent, FlatScope) or parent._is_at_hand(node)
        return False


class _Selection(FlatScope):
    """The people at positions `index` of a scope."""

    __slots__ = ("_index", "_whole")

    def __init__(self, whole: FlatScope, index: np.ndarray) -> None:
        super().__init__(whole._optimiser, {})
        self._own_axes = whole._own_axes
        self._whole = whole
        self._index = index

    def _evaluate(self, node: Node) -> Values:
        if self._whole._is_at_hand(node):
            return pick(self._whole._value(node), self._index)
        return self._compute(node)

    def _is_at_hand(self, node: Node) -> bool:
        return node in self._cache or self._whole._is_at_hand(node)
