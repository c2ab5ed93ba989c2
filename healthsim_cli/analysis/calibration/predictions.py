"""Runs the model for many sets of parameters, and keeps only what it gives for the targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from healthsim_cli.analysis.calibration.targets import Share, Target
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.totals import Detail
from healthsim_cli.errors import InputError
from healthsim_cli.loading import rebind
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Probabilities
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.runs.job import Job


@dataclass(frozen=True)
class Predictor:
    """A set of parameters that makes the model invalid gets NaN, and the others of its batch are still run."""

    targets: tuple[Target, ...]
    jobs: dict[float | None, Job]  # by horizon. The model's own is always run, since a PSA will need it to be valid.

    @classmethod
    def of(cls, job: Job, targets: Sequence[Target]) -> Predictor:
        has_shares = any(isinstance(target.quantity, Share) for target in targets)
        jobs: dict[float | None, Job] = {None: replace(job, detail=Detail(trace=has_shares))}
        for horizon in sorted({target.horizon for target in targets if target.horizon is not None}):
            jobs[horizon] = replace(job, model=_until(job.model, horizon))
        return cls(tuple(targets), jobs)

    @property
    def job(self) -> Job:
        return self.jobs[None]

    def with_seed(self, seed: int) -> Predictor:
        return Predictor(self.targets, {horizon: replace(job, seed=seed) for horizon, job in self.jobs.items()})

    def predict(self, draws: Draws, runner: Runner) -> np.ndarray:
        """(draw, target)."""
        predicted = np.full((draws.count, len(self.targets)), np.nan)
        wanted, step = np.flatnonzero(~_plainly_invalid(self.job.model, draws)), self.job.block_size().draws
        spans = [wanted[start : start + step] for start in range(0, len(wanted), step)]
        for span, part in zip(spans, runner.map(self, [draws.take(span) for span in spans]), strict=True):
            predicted[span] = part
        return predicted

    def __call__(self, draws: Draws) -> np.ndarray:
        try:
            return self.run(draws)
        except InputError:
            if draws.count == 1:
                return np.full((1, len(self.targets)), np.nan)
        return np.concatenate([self(draws.take(half)) for half in np.array_split(np.arange(draws.count), 2)])

    def run(self, draws: Draws) -> np.ndarray:
        """As `predict`, but in this process, and raising the model's error."""
        predicted = np.empty((draws.count, len(self.targets)))
        for horizon, job in self.jobs.items():
            blocks = list(job.run_blocks(draws, Runner(1)))
            for position, target in enumerate(self.targets):
                if target.horizon == horizon:
                    predicted[:, position] = np.concatenate([target.predicted(totals) for totals in blocks])
        return predicted

    def fault(self, draw: Draws) -> str:
        """Why one set of parameters has no prediction."""
        try:
            for evaluator, shares in _fixed_shares(self.job.model, draw):
                with np.errstate(all="ignore"):
                    evaluator.probabilities(shares)
            (predicted,) = self.run(draw)
        except InputError as error:
            return str(error)
        for target in (each for each, value in zip(self.targets, predicted, strict=True) if np.isnan(value)):
            return f"{target.place}: the model has nobody among whom to observe {target.name}"
        return "the arguments of one parameter's distribution are impossible, given the others"


def _until(model: Model, horizon: float) -> Model:
    """A total up to a time is that of a run which ends there, so it is counted by the model's own rule."""
    return rebind(model, {"time.horizon": repr(horizon)})


def _fixed_shares(model: Model, draws: Draws) -> list[tuple[Evaluator, Probabilities]]:
    """The rows of probabilities that depend on parameters alone."""
    scope, found = draws.scope(), []
    for arm in model.bound_strategies:
        evaluator = Evaluator(StrategyContext(model, arm, draws), scope)
        rows = [rules.probabilities for rules in arm.states if model.form == "transitions"]
        branches = [event.branches for rules in arm.states for event in rules.events]
        for shares in filter(None, [arm.start, *rows, *branches]):
            if all(formula.node.axes <= {DRAW} for formula in shares.formulas()):
                found.append((evaluator, shares))
    return found


def _plainly_invalid(model: Model, draws: Draws) -> np.ndarray:
    """The draws that are seen to be invalid without a run, which saves searching a batch for them by halves."""
    valid = np.ones(draws.count, bool)
    with np.errstate(all="ignore"):
        for values in draws.values.values():
            valid &= np.isfinite(values)
        for evaluator, shares in _fixed_shares(model, draws):
            for formula in shares.formulas():
                values = evaluator.scope(formula.node)
                valid &= (values >= formula.low) & (values <= formula.high)
    return ~valid
