"""Runs a model at chosen values of its inputs, with the same individuals throughout."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import field, replace
from functools import partial

import numpy as np

from healthsim_cli.analysis.decision import net_benefit_error
from healthsim_cli.analysis.sensitivity.means import PointMeans
from healthsim_cli.analysis.sensitivity.points import Point, draws_at, explain_error, model_at, overrides_at
from healthsim_cli.engines.totals import Detail, kept
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.errors import InputError, Problem, suggest
from healthsim_cli.frozen import mutable
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.options import option, option_place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.means import COST_AND_EFFECT, MeanOutcomes
from healthsim_cli.runs.moments import Moments
from healthsim_cli.runs.run_record import event_warnings


def find_group(model: Model, name: str) -> str:
    """A group as the results spell it, whatever the spaces, letter case and order of conditions in `name`."""

    def conditions(group: str) -> list[str]:
        without_spaces = "".join(group.casefold().split())
        return sorted(without_spaces.split(","))

    if name in model.groups:
        return name
    matches = [group for group in model.groups if conditions(group) == conditions(name)]
    if len(matches) != 1:
        raise option_place("group").error(f"there is no group {name!r}; {suggest(name, model.groups)}")
    return matches[0]


@mutable
class Study:
    """What all the analyses of one `run_dsa` share. It runs their points, and gathers their warnings.

    Attributes:
        job: The base case.
        willingness_to_pay: The value of a unit of effect.
        group: The group whose means are analysed, as the results spell it.
        runner: Where the work is done.
        progress: Is told of the points done.
        warnings: Those of the analyses, and of the models that they have run. Some may be repeated.
        capped: The labels of the runs in which the curves of a partitioned survival model crossed.
    """

    job: Job
    willingness_to_pay: float
    group: str
    runner: Runner
    progress: Progress | None
    warnings: list[str] = field(default_factory=list)
    capped: list[str] = field(default_factory=list)

    @property
    def model(self) -> Model:
        return self.job.model

    @property
    def is_stochastic(self) -> bool:
        """Whether its means have Monte Carlo error."""
        return self.job.engine.is_stochastic

    def run(self, points: Sequence[Point]) -> PointMeans:
        """The means at each point. Those that differ only in parameters run as one batch, as the draws of a PSA do."""
        positions_by_overrides = defaultdict(list)
        for position, point in enumerate(points):
            positions_by_overrides[tuple(overrides_at(point).items())].append(position)

        cost = np.empty((len(points), len(self.model.strategies)))
        effect = np.empty_like(cost)
        done = 0
        for positions in positions_by_overrides.values():
            batch = [points[position] for position in positions]
            progress = partial(self._report_progress, done, len(batch), len(points))
            try:
                job = self._job_at(batch[0])
                means = self.run_job(job, draws_at(job.model, batch), progress)
            except InputError as error:
                raise explain_error(error, batch) from None
            cost[positions] = means.cost
            effect[positions] = means.effect
            done += len(batch)
        return PointMeans(cost, effect, self.willingness_to_pay)

    def run_job(self, job: Job, draws: Draws, progress: Progress | None = None) -> PointMeans:
        """The means of the study's group in each draw of a job, whose model may be another than the base case's."""
        group = job.model.groups.index(find_group(job.model, self.group))
        if job.model is not self.model:
            self.warnings += event_warnings(job)
        blocks = []
        is_capped: list[bool] = []
        for totals in job.run_blocks(draws, self.runner, progress):
            blocks.append(MeanOutcomes.of(job, totals).discounted[:, group, COST_AND_EFFECT])
            self.warnings += rescheduling_warnings(job.model, totals.rescheduled)
            if totals.capped_cycles is not None:
                is_capped.extend(np.ravel(totals.capped_cycles.any(axis=0)))
        self.capped += [draws.label(int(draw)) for draw in np.flatnonzero(is_capped)]

        means = np.concatenate(blocks, axis=-1)  # (strategy, cost or effect, draw)
        is_empty = np.isnan(means).any(axis=(0, 1))
        if is_empty.any():
            raise self.empty_group_error(draws.label(int(np.argmax(is_empty))))
        return PointMeans(means[:, 0].T, means[:, 1].T, self.willingness_to_pay)

    def empty_group_error(self, draw_label: str = "") -> InputError:
        """The error for a run in which the study's group has no mean."""
        message = f"under some strategy there is nobody in the group {self.group}"
        if self.is_stochastic:
            message += f"; raise {option('individuals')}"
        details = (draw_label,) if draw_label else ()
        return InputError(Problem(option_place("group"), message, details, draw_label))

    def standard_error(self, point: Point, strategy: int, comparator: int) -> float:
        """The Monte Carlo standard error of a strategy's incremental net benefit at a point."""
        # With `accrual`, the comoments are kept by group.
        job = replace(self._job_at(point), detail=Detail(accrual=True), comparator=comparator)
        (totals,) = job.run_blocks(draws_at(job.model, [point]), self.runner)
        group = job.model.groups.index(find_group(job.model, self.group))
        moments = Moments(kept(totals.comoments)[group], comparator)
        cost_error, effect_error = np.sqrt(moments.variance(paired=True)[strategy, COST_AND_EFFECT])
        covariance = moments.cost_effect_covariance()[strategy]
        return net_benefit_error(cost_error, effect_error, covariance, self.willingness_to_pay)

    def _job_at(self, point: Point) -> Job:
        model = model_at(self.model, point)
        self.warnings += [warning for warning in model.warnings if warning not in self.model.warnings]
        return replace(self.job, model=model)

    def _report_progress(self, earlier: int, batch_size: int, total: int, blocks_done: int, blocks: int) -> None:
        """Reports a batch's blocks as points, after the `earlier` ones of a `total`."""
        if self.progress:
            self.progress(earlier + batch_size * blocks_done // blocks, total)
