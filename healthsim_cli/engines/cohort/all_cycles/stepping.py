"""The sums of states that have to be stepped through the cycles, with all of them in one array.

Here the cycle is the first axis, and the last is a unit: one stratum in one draw.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np

from healthsim_cli.engines.cohort.all_cycles.plan import StatePlan
from healthsim_cli.engines.cohort.all_cycles.tables import Sums, Tables
from healthsim_cli.engines.cohort.all_cycles.terms import Term, Terms
from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.model.axes import TIME_IN_STATE


def stepped_sums(
    stage: Mapping[int, StatePlan], entrants: Mapping[int, np.ndarray], tables: Tables, shape: tuple[int, int]
) -> dict[int, Sums]:
    """The sums of each state of a stage, given who enters from outside it. `shape` is (strata, draws)."""
    stack = _Stacker(tables, shape)
    summed = {state: plan.summed() for state, plan in stage.items()}
    # The tunnels come first, and among them those with the most sums, so that each step works on one slice.
    states = sorted(stage, key=lambda state: (not stage[state].is_tunnel, -len(summed[state])))
    layers = [[each for each in layer if each] for layer in zip_longest(*(_pairs(s, summed[s]) for s in states))]
    positions = {pair: position for position, pair in enumerate(pair for layer in layers for pair in layer)}

    tunnels = _Tunnels({state: stage[state] for state in states if stage[state].is_tunnel}, layers[1:], stack)
    flows = _Flows(stage, positions, stack)
    entering = stack.arrays([entrants.get(state, tables(ZERO)) for state in states])
    sums = np.zeros((tables.rows, len(positions), stack.units))
    for cycle in range(tables.rows):
        sums[cycle, : len(states)] = entering[cycle]
        if tunnels.count:
            tunnels.enter(entering[cycle, : tunnels.count])
            tunnels.write_sums(sums[cycle, : tunnels.count], sums[cycle, len(states) :])
        if cycle + 1 < tables.rows:
            flows.add_arrivals(sums[cycle], cycle, entering[cycle + 1])
            tunnels.move_on(cycle)

    by_pair = np.ascontiguousarray(sums.transpose(1, 2, 0)).reshape(len(positions), *shape, tables.rows)
    return {state: {node: by_pair[positions[state, node]] for node in summed[state]} for state in stage}


def _pairs(state: int, nodes: Sequence[Node]) -> list[tuple[int, Node]]:
    return [(state, node) for node in nodes]


class _Stacker:
    """Puts series side by side in one array (cycle, series, unit)."""

    def __init__(self, tables: Tables, shape: tuple[int, int]) -> None:
        self._tables = tables
        self._shape = shape
        self.rows = tables.rows
        self.units = shape[0] * shape[1]

    def arrays(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        stacked = np.empty((len(arrays), *self._shape, self.rows))
        for position, array in enumerate(arrays):
            stacked[position] = array
        return np.ascontiguousarray(stacked.reshape(len(arrays), self.units, self.rows).transpose(2, 0, 1))

    def nodes(self, nodes: Sequence[Node]) -> np.ndarray:
        return self.arrays([self._tables(node) for node in nodes])


class _Flows:
    """The flows between the states of a stage. `positions` are those of the sums, of which occupancy comes first."""

    def __init__(self, stage: Mapping[int, StatePlan], positions: Mapping[tuple[int, Node], int], stack: _Stacker):
        flows = [
            (positions[to, ONE], positions[state, term.of_stay], term.of_time)
            for state, plan in stage.items()
            for to, terms in plan.flows.items()
            if to in stage
            for term in terms
        ]
        flows.sort(key=lambda flow: flow[0])
        self._destinations, self._first_flows = np.unique([to for to, _, _ in flows], return_index=True)
        self._sources = np.array([source for _, source, _ in flows])
        self._factors = stack.nodes([factor for _, _, factor in flows])

    def add_arrivals(self, sums: np.ndarray, cycle: int, entering: np.ndarray) -> None:
        """Adds those who set out in a cycle to `entering` (state, unit)."""
        if len(self._sources):
            arrivals = np.add.reduceat(sums[self._sources] * self._factors[cycle], self._first_flows)
            entering[self._destinations] += np.maximum(arrivals, 0)


class _TunnelProbabilities:
    """The probabilities of some moves along tunnels, each as a(t) + b(u) + any products f(t) × g(u)."""

    def __init__(self, moves: Sequence[Terms], stack: _Stacker) -> None:
        of_time = []
        of_stay = []
        products = []
        for terms in moves:
            with_stay = [term for term in terms if term.of_stay.reads(TIME_IN_STATE)]
            of_time.append(total([call("*", *term) for term in terms if term not in with_stay]))
            of_stay.append(total([term.of_stay for term in with_stay if term.of_time is ONE]))
            products.append([term for term in with_stay if term.of_time is not ONE])
        self._of_time = stack.nodes(of_time)
        self._of_stay = stack.nodes(of_stay)
        self._products = [
            (stack.nodes([term.of_time for term in layer]), stack.nodes([term.of_stay for term in layer]))
            for layer in zip_longest(*products, fillvalue=Term(ZERO, ZERO))
        ]
        self._buffer = np.empty_like(self._of_stay)

    def at(self, cycle: int, length: int) -> np.ndarray:
        """The probabilities (tunnel state, move, unit) in the first `length` tunnel states, until the next call."""
        result = np.add(self._of_time[cycle], self._of_stay[:length], out=self._buffer[:length])
        for of_time, of_stay in self._products:
            result += of_time[cycle] * of_stay[:length]
        return result


class _Tunnels:
    """The people in the tunnels of a stage.

    Each cycle's entrants are put in front of the last one's, so that nobody has to be moved along the array.

    Args:
        plans: The tunnels, in order.
        layers: For the first few tunnels a g(u) each, then another for the first few, and so on.
        stack: Makes the arrays.
    """

    def __init__(
        self, plans: Mapping[int, StatePlan], layers: Sequence[Sequence[tuple[int, Node]]], stack: _Stacker
    ) -> None:
        self.count = len(plans)
        self._shares = np.zeros((stack.rows, self.count, stack.units))
        self._first = self._end = stack.rows  # of the occupied range
        self._ones = np.ones(stack.rows)
        self._layers = [stack.nodes([node for _, node in layer]) for layer in layers]
        self._staying = _TunnelProbabilities([plan.carries.get(state, ()) for state, plan in plans.items()], stack)
        positions = {state: position for position, state in enumerate(plans)}
        crossings = [(state, to) for state, plan in plans.items() for to in plan.carries if to != state]
        self._crossing = _TunnelProbabilities([plans[state].carries[to] for state, to in crossings], stack)
        self._origins = [positions[state] for state, _ in crossings]
        self._destinations = [positions[to] for _, to in crossings]

    def enter(self, entrants: np.ndarray) -> None:
        self._first -= 1
        self._shares[self._first] = entrants

    def write_sums(self, occupancy: np.ndarray, others: np.ndarray) -> None:
        """Writes each tunnel's occupancy, and the sums of the layers one after another."""
        shares = self._shares[self._first : self._end]
        length = len(shares)
        np.matmul(self._ones[:length], shares.reshape(length, -1), out=occupancy.reshape(-1))
        done = 0
        for layer in self._layers:
            count = layer.shape[1]
            np.einsum("usc,usc->sc", shares[:, :count], layer[:length], out=others[done : done + count])
            done += count

    def move_on(self, cycle: int) -> None:
        """Leaves in the tunnels those who go one step further along them in a cycle."""
        shares = self._shares[self._first : self._end]
        if not len(shares):
            return
        if self._origins:
            crossing = shares[:, self._origins] * self._crossing.at(cycle, len(shares))
        shares *= self._staying.at(cycle, len(shares))
        for move, to in enumerate(self._destinations):
            shares[:, to] += crossing[:, move]
        if not shares[-1].any():
            self._end -= 1
