"""Runs the model for many sets of parameter values, and keeps only its predictions of the targets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from healthsim_cli.analysis.calibration.targets import StateShare, Target
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.totals import Detail
from healthsim_cli.errors import InputError
from healthsim_cli.frozen import frozen
from healthsim_cli.loading import rebind
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Probabilities
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.runs.job import Job


@frozen
class Predictor:
    """Predicts the targets for sets of parameter values.

    Attributes:
        targets: What to predict.
        jobs: A job for each horizon that a target needs. The model's own, under None, is always run, since a PSA
            will need the model to be valid that far.
    """

    targets: tuple[Target, ...]
    jobs: dict[float | None, Job]

    @classmethod
    def of(cls, job: Job, targets: Sequence[Target]) -> Predictor:
        needs_trace = any(isinstance(target.quantity, StateShare) for target in targets)
        jobs: dict[float | None, Job] = {None: replace(job, detail=Detail(trace=needs_trace))}
        # A total up to a time is that of a run which ends there, so that it is counted by the model's own rule.
        for horizon in sorted({target.horizon for target in targets if target.horizon is not None}):
            jobs[horizon] = replace(job, model=rebind(job.model, {"time.horizon": repr(horizon)}))
        return cls(tuple(targets), jobs)

    @property
    def job(self) -> Job:
        """The job with the model's own horizon."""
        return self.jobs[None]

    def with_seed(self, seed: int) -> Predictor:
        """The same predictor with other individuals."""
        jobs = {horizon: replace(job, seed=seed) for horizon, job in self.jobs.items()}
        return Predictor(self.targets, jobs)

    def predict(self, draws: Draws, runner: Runner) -> np.ndarray:
        """The predictions (draw, target). A draw that makes the model invalid gets NaN, and the others still run."""
        predicted = np.full((draws.count, len(self.targets)), np.nan)
        to_run = np.flatnonzero(_may_be_valid(self.job.model, draws))
        size = self.job.block_size().draws
        blocks = [to_run[start : start + size] for start in range(0, len(to_run), size)]
        results = runner.map(self, [draws.take(block) for block in blocks])
        for block, result in zip(blocks, results, strict=True):
            predicted[block] = result
        return predicted

    def __call__(self, draws: Draws) -> np.ndarray:
        """A worker's part of `predict`. An error stops a whole block, so its invalid draws are found by bisection."""
        try:
            return self.predict_or_raise(draws)
        except InputError:
            if draws.count == 1:
                return np.full((1, len(self.targets)), np.nan)
        halves = np.array_split(np.arange(draws.count), 2)
        return np.concatenate([self(draws.take(half)) for half in halves])

    def predict_or_raise(self, draws: Draws) -> np.ndarray:
        """As `predict`, but in this process, and an invalid draw raises the model's error."""
        predicted = np.empty((draws.count, len(self.targets)))
        for horizon, job in self.jobs.items():
            blocks = list(job.run_blocks(draws, Runner(1)))
            for position, target in enumerate(self.targets):
                if target.horizon == horizon:
                    predicted[:, position] = np.concatenate([target.predicted(totals) for totals in blocks])
        return predicted

    def why_invalid(self, draw: Draws) -> str:
        """The reason why one set of parameter values has no prediction."""
        try:
            for evaluator, probabilities in _constant_probabilities(self.job.model, draw):
                with np.errstate(all="ignore"):
                    evaluator.probabilities(probabilities)
            (predicted,) = self.predict_or_raise(draw)
        except InputError as error:
            return str(error)
        for target, value in zip(self.targets, predicted, strict=True):
            if np.isnan(value):
                return f"{target.place}: the model has nobody among whom to observe {target.name}"
        return "the arguments of one parameter's distribution are impossible, given the others"


def _constant_probabilities(model: Model, draws: Draws) -> Iterator[tuple[Evaluator, Probabilities]]:
    """The rows of probabilities that depend on parameters alone, each with an evaluator for its strategy."""
    scope = draws.scope()
    for strategy in model.bound_strategies:
        evaluator = Evaluator(StrategyContext(model, strategy, draws), scope)
        transitions = [state.probabilities for state in strategy.states if model.form == "transitions"]
        branches = [event.branches for state in strategy.states for event in state.events]
        for probabilities in filter(None, [strategy.start, *transitions, *branches]):
            if all(formula.node.axes <= {DRAW} for formula in probabilities.formulas()):
                yield evaluator, probabilities


def _may_be_valid(model: Model, draws: Draws) -> np.ndarray:
    """False for the draws that are seen to be invalid without a run, which saves finding them by bisection."""
    is_valid = np.ones(draws.count, bool)
    with np.errstate(all="ignore"):
        for values in draws.values.values():
            is_valid &= np.isfinite(values)
        for evaluator, probabilities in _constant_probabilities(model, draws):
            for formula in probabilities.formulas():
                values = evaluator.scope(formula.node)
                is_valid &= (values >= formula.low) & (values <= formula.high)
    return is_valid
