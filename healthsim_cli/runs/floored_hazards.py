"""Counts the PSA draws in which a spline's hazard was held at 0."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.engines.strata import strata_scope, stratum_weights
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.hazard_floor import NegativeHazard, negative_hazard_tests
from healthsim_cli.model.model import Model
from healthsim_cli.model.parameters import CHUNK
from healthsim_cli.record import RunRecord


class FlooredHazards:
    """The splines of a model whose hazard a PSA may hold at 0."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._tests = [
            negative_hazard_tests(formula.node for formula in strategy.formulas())
            for strategy in model.bound_strategies
        ]

    def _dips(self, draws: Draws) -> Iterator[tuple[NegativeHazard, np.ndarray]]:
        """For each strategy's use of each curve, whether its hazard dips below 0 for anybody, by draw."""
        scope = strata_scope(self._model, draws)
        for tests, weights in zip(self._tests, stratum_weights(self._model, draws, scope), strict=True):
            for test, node in tests:
                with np.errstate(all="ignore"):
                    dips = (scope(node) == 1) & (weights > 0)
                yield test, np.broadcast_to(dips.any(axis=0), draws.count)

    def check_base_case(self) -> None:
        """Raises an `InputError` if a hazard dips below 0 at the estimates themselves."""
        if not any(self._tests):
            return
        for test, dips in self._dips(Draws()):
            if dips.any():
                raise test.place.error(f"in the base case, {test.family.undefined}")

    def count(self, seed: int, draws: int) -> dict[str, int]:
        """By curve, in how many of the PSA's draws its hazard is held at 0, if in any."""
        counts: dict[str, int] = {}
        if not any(self._tests):
            return counts
        step = max(1, CHUNK // self._model.population.strata)
        for first in range(1, draws + 1, CHUNK):
            chunk = self._model.parameters.draw(seed, range(first, min(first + CHUNK, draws + 1)))
            for start in range(0, chunk.count, step):
                by_curve: dict[str, np.ndarray] = {}
                for test, dips in self._dips(chunk.take(np.arange(start, min(start + step, chunk.count)))):
                    by_curve[test.curve] = dips | by_curve.get(test.curve, False)
                for curve, dips in by_curve.items():
                    counts[curve] = counts.get(curve, 0) + int(dips.sum())
        return {curve: count for curve, count in counts.items() if count}


def note_floored(run: RunRecord, counts: dict[str, int]) -> None:
    """Adds the counts to a PSA's record, each with a warning."""
    if counts:
        run["floored"] = counts
    for curve, count in counts.items():
        run["warnings"].append(
            f"the hazard of {curve} dips below 0 in {count:,} of {run['draws']:,} draws, and is held at 0 there; "
            "if that is many, fit the spline with fewer knots"
        )
