"""The scope of a list of people, which does no more work on their arrays than a formula needs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from healthsim_cli.formulas.booleans import are_zeros_and_ones, as_floats, as_logic, has_nan, truth
from healthsim_cli.formulas.distinct import gather
from healthsim_cli.formulas.graph import Node, Values
from healthsim_cli.formulas.optimiser import Optimiser
from healthsim_cli.formulas.scope import Inputs, Scope

# A branch of `ifelse` is evaluated for only those who take it, if that saves more than it costs to pick them out.
# Costs are in additions, as the optimiser counts.
_COSTLY_BRANCH = 15
_COST_OF_PICKING = 4  # one input, for one person
_LEAST_SAVING = 20_000


class Gather:
    """The `Spread` that gives each person one element of a parent's array.

    Args:
        positions: Gives the position of each person's element. It is called only if they are needed.
    """

    __slots__ = ("positions",)

    def __init__(self, positions: Callable[[], Values]) -> None:
        self.positions = positions

    def __call__(self, values: Values) -> Values:
        return gather(values, self.positions())


class FlatScope(Scope):
    """A scope in which every value is one number, or an array with an element for each of the same people.

    It gives the values that a plain `Scope` would, and saves work in four ways.

    - It evaluates what the `optimiser` makes of a node.
    - It does not cache a step of arithmetic that only one formula needs. The next step overwrites that array, while
      it is still in the processor's cache.
    - It evaluates a costly branch of `ifelse` only for those who take it, and likewise the right side of `and`.
    - It keeps the results of comparisons and logic as `booleans`, and takes inputs in that form too.

    A parent that has no `Gather` must be a `FlatScope` of the same people.
    """

    __slots__ = ("_optimiser", "_own_axes")

    def __init__(self, optimiser: Optimiser, values: Inputs, *parents: FlatScope | tuple[Scope, Gather]) -> None:
        super().__init__(values, *parents)
        self._optimiser = optimiser
        self._own_axes = self.axes.difference(*[parent.axes for parent, _ in self._parents])

    def __call__(self, node: Node) -> Values:
        return as_floats(self._value(self._optimiser(node)))

    def compact(self, node: Node) -> Values:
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
        operation = node.operation
        assert operation is not None
        if node.name == "ifelse":
            return self._ifelse(node)
        if node.name == "and" and (result := self._and_of_few(node)) is not None:
            return result

        arguments: list[Values] = []
        spare = None  # an argument's array that nothing else holds, and that can take the result
        has_booleans = False
        for argument in node.arguments:
            values: Values = argument.constant
            if values is None:
                is_temporary = argument in self._optimiser.temporary and not self._own_axes.isdisjoint(argument.axes)
                values = self._compute(argument) if is_temporary else self._value(argument)
                if values.dtype.kind == "b":
                    has_booleans = True
                elif is_temporary and values.ndim:
                    spare = values
            arguments.append(values)

        function = operation.with_booleans or operation.function
        if has_booleans and operation.with_booleans is None:
            if (result := as_logic(node.name, arguments)) is not None:
                return result
            floats = [as_floats(values) for values in arguments]
            if spare is None:
                spare = next(new for new, old in zip(floats, arguments, strict=True) if new is not old)
            arguments = floats
        if spare is not None and operation.with_booleans is None and isinstance(function, np.ufunc):
            return function(*arguments, out=spare)
        result = function(*arguments)
        return result if isinstance(result, np.ndarray) and result.ndim else np.float64(result)

    def _and_of_few(self, node: Node) -> Values | None:
        """`left and right`, with `right` evaluated only where `left` is true; or None if that would save nothing."""
        left, right = node.arguments
        if self._optimiser.costs[right] < _COSTLY_BRANCH:
            return None
        first = self._value(left)
        if not first.ndim or has_nan(first):
            return None
        is_true = truth(first)
        if not self._is_worth_selecting(right, int(np.count_nonzero(is_true)), len(first)):
            return None
        (index,) = is_true.nonzero()
        result = np.zeros(len(first), bool)
        if len(index):
            second = _Selection(self, index)._value(right)
            if has_nan(second):
                return None
            result[index] = truth(second)
        return result

    def _ifelse(self, node: Node) -> Values:
        test_node, if_true, if_false = node.arguments
        test = self._value(test_node)
        if not test.ndim:
            return test if np.isnan(test) else self._value(if_true if test else if_false)

        takes_true = truth(test)
        taking_true = int(np.count_nonzero(takes_true))
        if taking_true in (0, len(test)):
            chosen = np.broadcast_to(self._value(if_true if taking_true else if_false), test.shape)
        else:
            chosen = self._mixed_branches(if_true, if_false, takes_true, taking_true)
        return np.where(np.isnan(test), np.nan, chosen) if has_nan(test) else chosen

    def _mixed_branches(self, if_true: Node, if_false: Node, takes_true: np.ndarray, taking_true: int) -> np.ndarray:
        """Each person's value of the branch that they take, where some take each."""
        size = len(takes_true)
        true_index = np.flatnonzero(takes_true) if self._is_worth_selecting(if_true, taking_true, size) else None
        is_false_alone = self._is_worth_selecting(if_false, size - taking_true, size)
        false_index = np.flatnonzero(~takes_true) if is_false_alone else None
        true_values = (self if true_index is None else _Selection(self, true_index))._value(if_true)
        false_values = (self if false_index is None else _Selection(self, false_index))._value(if_false)
        are_booleans = are_zeros_and_ones([true_values, false_values])

        if true_index is None and false_index is None:
            if are_booleans:
                return (takes_true & truth(true_values)) | (~takes_true & truth(false_values))
            return np.where(takes_true, true_values, false_values)
        chosen = np.empty(size, bool if are_booleans else np.float64)
        branches = [(true_index, true_values), (false_index, false_values)]
        # The branch that was evaluated for everyone goes in first.
        for index, values in branches if true_index is None else branches[::-1]:
            chosen[slice(None) if index is None else index] = values
        return chosen

    def _is_worth_selecting(self, branch: Node, taking: int, size: int) -> bool:
        """Whether it is quicker to pick out the people who take a branch than to evaluate it for everyone."""
        cost = self._optimiser.costs[branch]
        if cost < _COSTLY_BRANCH:
            return False
        picking = _COST_OF_PICKING * (len(self._optimiser.inputs[branch]) + 1)
        return cost * (size - taking) - picking * taking >= _LEAST_SAVING and not self._is_at_hand(branch)

    def _is_at_hand(self, node: Node) -> bool:
        """Whether everyone's values of a node are there already, or need only be gathered from a parent."""
        if node.operation is None or node in self._cache:
            return True
        for parent, _ in self._parents:
            if node.axes <= parent.axes:
                return not isinstance(parent, FlatScope) or parent._is_at_hand(node)
        return False

    def _of_some(self, node: Node, index: np.ndarray) -> Values:
        """The values of a node that is at hand, for the people at `index`. Nobody else's are gathered."""
        if node not in self._cache:
            for parent, spread in self._parents:
                if node.axes <= parent.axes:
                    if isinstance(parent, FlatScope):
                        return parent._of_some(node, index)
                    assert isinstance(spread, Gather)
                    values = parent._value(node)
                    return gather(values, gather(spread.positions(), index)) if values.ndim else values
        return gather(self._value(node), index)


class _Selection(FlatScope):
    """The people at positions `index` of a scope."""

    __slots__ = ("_index", "_whole")

    def __init__(self, whole: FlatScope, index: np.ndarray) -> None:
        super().__init__(whole._optimiser, {})
        self._own_axes = whole._own_axes
        self._whole = whole
        self._index = index

    def _evaluate(self, node: Node) -> Values:
        return self._whole._of_some(node, self._index) if self._whole._is_at_hand(node) else self._compute(node)

    def _is_at_hand(self, node: Node) -> bool:
        return node in self._cache or self._whole._is_at_hand(node)

    def _of_some(self, node: Node, index: np.ndarray) -> Values:
        if node in self._cache:
            return gather(self._cache[node], index)
        return self._whole._of_some(node, gather(self._index, index))
