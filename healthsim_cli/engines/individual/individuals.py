"""A block of individuals, whom every strategy shares: their rows, their attributes and their random numbers."""

from __future__ import annotations

from functools import partial

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.individual.batch import UNIT, WHO, Batch, cured_column, tracker_column
from healthsim_cli.engines.strata import strata_scope, stratum_weights
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope, Spread
from healthsim_cli.model.axes import CURED, NUMBER, PERSON, ROW, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.stats import streams


def share_out(weights: np.ndarray, keys: np.ndarray, people: np.ndarray) -> np.ndarray:
    """The row of each of `people` (numbered from 0), as (draw, person), given `weights` as (row, draw).

    The rows are halved again and again, and at each fork people go left or right by systematic sampling with a
    random start. So each person has exactly the weights' chances, each row gets its share of the first n people to
    within two, and nobody's row depends on how many people follow.
    """
    rows, draws = len(weights), max(weights.shape[1], len(keys))
    before = np.concatenate([np.zeros((1, weights.shape[1])), weights.cumsum(axis=0)])
    position = np.tile(people.astype(float), (draws, 1))
    fork = np.zeros(position.shape, np.intp)
    low, high = np.array([0]), np.array([rows])  # the rows under each fork of this level
    while (high - low).max() > 1:
        middle = (low + high) // 2
        left_share = ((before[middle] - before[low]) / np.maximum(before[high] - before[low], 1e-300)).T
        start = streams.uniform(keys[:, None], "rows", middle)
        share = np.take_along_axis(np.broadcast_to(left_share, (draws, len(low))), fork, axis=1)
        offset = np.take_along_axis(np.broadcast_to(start, (draws, len(low))), fork, axis=1)
        left_so_far = np.floor(position * share + offset)
        right = np.floor((position + 1) * share + offset) == left_so_far
        position = np.where(right, position - left_so_far, left_so_far)
        fork = 2 * fork + right
        low, high = np.stack([low, middle], axis=1).ravel(), np.stack([middle, high], axis=1).ravel()
    return low[fork]


def _person_leaf(keys: np.ndarray, people: range, name: str) -> np.ndarray:
    if name == NUMBER:
        return np.resize(np.arange(people.start + 1.0, people.stop + 1), len(keys))
    return streams.uniform(keys, f"attribute {name}")


class Individuals:
    """`people` under each of `draws`, one draw after another. A unit is one combination of draw and row."""

    def __init__(self, model: Model, draws: Draws, people: range, seed: int) -> None:
        self.model, self.draws, self.people = model, draws, people
        self.size = draws.count * len(people)
        self.everyone = np.arange(self.size)
        numbers = np.arange(people.start, people.stop)
        draw_keys = streams.branch(streams.seed_key(seed), 0 if draws.numbers is None else draws.numbers)
        self.keys = np.broadcast_to(streams.branch(draw_keys[:, None], numbers), (draws.count, len(people))).ravel()

        shares = stratum_weights(model, draws, strata_scope(model, draws))
        sampled_by, rows = shares.mean(axis=0), model.population.rows
        self.unit: Values = 0
        draw: Values = 0
        self.unit_row: Values = 0
        if rows * draws.count > 1:
            row = share_out(sampled_by, draw_keys, numbers)
            self.unit = (np.arange(draws.count)[:, None] * rows + row).ravel()
            units = np.arange(rows * draws.count)
            if len(units) > self.size:
                units, self.unit = np.unique(self.unit, return_inverse=True)
            draw, self.unit_row = np.divmod(units, rows)
        self.units = np.size(draw)
        # Where in a tally each unit belongs, and for each strategy how much its people count.
        self.cells = model.population.subgroups * draws.count
        self.cell: Values = model.population.group[self.unit_row] * draws.count + draw if self.cells > 1 else 0
        self.weighted = bool(np.ptp(shares, axis=0).any())
        where = (self.unit_row, draw if shares.shape[2] > 1 else 0)
        self.weights = [np.nan_to_num(share[where] / sampled_by[where]) if self.weighted else 1.0 for share in shares]

        # The scopes hold no reference to the crowd, so that its arrays are freed as soon as its block is done.
        unit, unit_row = self.unit, self.unit_row
        self.unit_scope = Scope(
            {ROW: lambda name: model.population.column(name)[unit_row]}, (draws.scope(), lambda values: values[draw])
        )
        self.person_scope = Scope(
            {PERSON: partial(_person_leaf, self.keys, people)}, (self.unit_scope, lambda values: values[unit])
        )
        self._timed: tuple[float, Scope] | None = None

    def numbers(self, who: np.ndarray) -> np.ndarray:
        """How results and errors number these people, from 1."""
        return who % len(self.people) + self.people.start + 1

    def uniform(self, batch: Batch, stream: str, counter: Values = 0) -> np.ndarray:
        who = batch[WHO]
        return streams.uniform(self.keys if who is self.everyone else self.keys[who], stream, counter)

    def evaluator(self, context: StrategyContext, batch: Batch, known: tuple[Scope, Spread] | None = None) -> Evaluator:
        """Where formulas are evaluated for `batch`. `known` is a scope that has some of their values already."""

        def by_unit(values: np.ndarray) -> Values:
            return values[batch[UNIT]]

        parents: list[tuple[Scope, Spread]] = [(self.unit_scope, by_unit)]
        time = batch[TIME]
        if not context.continuous and self.units < batch.size:
            if self._timed is None or self._timed[0] != time:
                self._timed = time, Scope({TIME: time}, self.unit_scope)
            parents.append((self._timed[1], by_unit))
        if WHO in batch:
            parents.append((self.person_scope, lambda values: values[batch[WHO]]))
        values = {TIME: time, TIME_IN_STATE: lambda _: batch[TIME_IN_STATE]}
        if self.model.trackers and tracker_column(self.model.trackers[0]) in batch:
            values[TRACKER] = lambda name: batch[tracker_column(name)]
        state = batch.state if batch.state >= 0 else None
        if state is not None and context.strategy.states[state].cures:
            values[CURED] = lambda event: batch.get(cured_column(event), 0.0)
        return Evaluator(context, Scope(values, *parents, *filter(None, [known])), state)

    def of_unit(self, values: Values, batch: Batch) -> Values:
        return values[batch[UNIT]] if isinstance(values, np.ndarray) and values.ndim else values
