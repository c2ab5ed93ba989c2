"""Runs a model at chosen values of its inputs, with the same individuals throughout, and weighs up the strategies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from healthsim_cli.analysis.cea.frontier import ROUNDING
from healthsim_cli.analysis.sensitivity.inputs import DISCOUNT_RATES, Input, Inputs
from healthsim_cli.analysis.sensitivity.ranges import DISTRIBUTION, RANGE, VARY
from healthsim_cli.engines.comoments import pooled
from healthsim_cli.engines.totals import Detail, kept
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.errors import InputError, Place, listing, suggest
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.means import MeanOutcomes
from healthsim_cli.runs.moments import Moments
from healthsim_cli.runs.run_record import event_warnings

Point = Sequence[tuple[Input, float]]
"""Values for some inputs. All others are as in the base case."""

_SOURCES = {RANGE: "its `range`", DISTRIBUTION: "the central 95% of its distribution", VARY: "--vary"}


@dataclass(frozen=True)
class Means:
    """Each array is (point, strategy)."""

    cost: np.ndarray
    effect: np.ndarray
    willingness_to_pay: float

    @property
    def nmb(self) -> np.ndarray:
        return self.willingness_to_pay * self.effect - self.cost

    @property
    def rounding(self) -> np.ndarray:
        """(point, 1): net benefits that differ by no more than this are equal."""
        return ROUNDING * (self.willingness_to_pay * np.abs(self.effect) + np.abs(self.cost)).max(axis=1, keepdims=True)

    @property
    def leads(self) -> np.ndarray:
        """Whether each strategy has the highest net benefit, alone or not."""
        return self.nmb >= self.nmb.max(axis=1, keepdims=True) - self.rounding

    @property
    def best(self) -> np.ndarray:
        """(point,): the first of the strategies that lead."""
        return self.leads.argmax(axis=1)

    @property
    def optimal(self) -> np.ndarray:
        return self.best[:, None] == np.arange(self.cost.shape[1])


def find_group(model: Model, name: str) -> str:
    """A group as the results spell it, whatever the spaces and letter case in `name`."""

    def folded(text: str) -> list[str]:
        return sorted("".join(text.casefold().split()).split(","))

    alike = [name] if name in model.groups else [group for group in model.groups if folded(group) == folded(name)]
    if len(alike) != 1:
        raise Place("--group").error(f"there is no group {name!r}; {suggest(name, model.groups)}")
    return alike[0]


class Study:
    """What all the analyses of one run share. It gathers their warnings, and the files that they read."""

    def __init__(
        self,
        job: Job,
        willingness_to_pay: float,
        group: str,
        runner: Runner,
        progress: Progress | None,
        individuals: int,
    ) -> None:
        self.individuals = individuals  # for a scenario that needs them when the base case does not
        self.job, self.model, self.inputs = job, job.model, Inputs(job.model, job.engine)
        self.willingness_to_pay, self.group = willingness_to_pay, find_group(job.model, group)
        self.runner, self.progress = runner, progress
        self.warnings: list[str] = []
        self.files: dict[str, str] = {}
        self.capped: list[str] = []  # the labels of the runs in which a partition's curves crossed

    @property
    def is_noisy(self) -> bool:
        return self.job.engine.is_stochastic

    def warn_of_no_effect(self, inputs: Iterable[Input]) -> None:
        unread = []
        for parameter in (parameter for each in inputs if each.shares_a_batch for parameter in each.parameters):
            if parameter.hidden_by:
                self.warnings.append(
                    f"varying {parameter.name} has no effect under {listing(parameter.hidden_by)}, where the strategy "
                    f"sets it itself; to vary that value, name strategies.{parameter.hidden_by[-1]}.{parameter.name}"
                )
            elif not parameter.is_used:
                unread.append(parameter.name)
        if unread:
            names = listing(dict.fromkeys(unread))
            self.warnings.append(f"nothing in the model reads {names}, so varying that has no effect")

    def run(self, points: Sequence[Point]) -> Means:
        """Points that differ only in parameters are run as one batch, as the draws of a PSA are."""
        batches: dict[tuple[tuple[str, str], ...], list[int]] = {}
        for position, point in enumerate(points):
            batches.setdefault(tuple(_settings(point).items()), []).append(position)
        means, done = np.empty((len(points), len(self.model.strategies), 2)), 0
        for positions in batches.values():
            batch = [points[position] for position in positions]

            def advance(blocks: int, total: int, before: int = done, size: int = len(batch)) -> None:
                if self.progress:
                    self.progress(before + size * blocks // total, len(points))

            try:
                job = self._job(batch[0])
                means[positions] = self.means_of(job, _draws(job.model, batch), advance)
            except InputError as error:
                raise _explained(error, batch) from None
            done += len(batch)
        return Means(means[..., 0], means[..., 1], self.willingness_to_pay)

    def means_of(self, job: Job, draws: Draws, progress: Progress | None = None) -> np.ndarray:
        """(draw, strategy, cost or effect) in the study's group."""
        group = job.model.groups.index(find_group(job.model, self.group))
        parts, capped = [], []
        if job.model is not self.model:
            self.warnings += event_warnings(job)
        for totals in job.run_blocks(draws, self.runner, progress):
            parts.append(MeanOutcomes.of(job, totals).discounted[:, group, :2])
            self.warnings += rescheduling_warnings(job.model, totals.rescheduled)
            if totals.capped_cycles is not None:
                capped.append(totals.capped_cycles.any(axis=0))
        self.capped += [draws.label(int(draw)) for draw in np.flatnonzero(np.concatenate(capped))] if capped else []
        means = np.moveaxis(np.concatenate(parts, axis=-1), -1, 0)
        for draw in np.flatnonzero(np.isnan(means).any(axis=(1, 2)))[:1]:
            raise self.nobody(draws.label(int(draw)))
        return means

    def nobody(self, label: str = "") -> InputError:
        mend = "; raise -n" if self.is_noisy else ""
        return Place("--group").error(f"under some strategy there is nobody in the group {self.group}{mend}", label)

    def standard_error(self, point: Point, strategy: int, rival: int) -> float:
        """The Monte Carlo error of the difference between two strategies' net benefits."""
        job = replace(self._job(point), detail=Detail(accrual=True), comparator=rival)  # which keeps subgroups apart
        (totals,) = job.run_blocks(_draws(job.model, [point]), self.runner)
        group = job.model.groups.index(self.group)
        products = kept(totals.comoments)[group - 1] if group else pooled(kept(totals.comoments))
        moments, price = Moments(job.model, products, rival), self.willingness_to_pay
        cost, effect = moments.variance(paired=True)[strategy, :2]
        covariance = moments.cost_effect_covariance()[strategy]
        return float(np.sqrt(np.maximum(price**2 * effect - 2 * price * covariance + cost, 0)))

    def _job(self, point: Point) -> Job:
        if not (settings := _settings(point)):
            return self.job
        model = self.inputs.reload(settings)
        self.warnings += [_as_varied(each, point) for each in model.warnings if each not in self.model.warnings]
        return replace(self.job, model=model)


def _settings(point: Point) -> dict[str, str]:
    return {each.setting: repr(float(value)) for each, value in point if not each.shares_a_batch}


def _label(point: Point) -> str:
    return "with " + " and ".join(f"{each.name}={value:.10g}" for each, value in point)


def _draws(model: Model, points: Sequence[Point]) -> Draws:
    values: dict[str, np.ndarray] = {}
    for position, point in enumerate(points):
        for each, value in point:
            for parameter in each.parameters if each.shares_a_batch else ():
                values.setdefault(parameter.name, np.full(len(points), np.nan))[position] = value
    draws = Draws(values, len(points), labels=[_label(point) for point in points])
    _check_discount_rates(model, draws)
    return draws


def _check_discount_rates(model: Model, draws: Draws) -> None:
    """Loading a model refuses such rates, but values in a batch do not pass through that."""
    rates: Mapping[str, np.ndarray] = model.parameters.table(draws, lambda each: each.name in DISCOUNT_RATES)
    for name, values in rates.items():
        for draw in np.flatnonzero((values <= -1) | (values > 1))[:1]:
            message = f"a yearly rate of {values[draw]:g} is {values[draw]:.0%}; write 3% as 0.03 or 3%"
            raise model.parameters.named[name].place.error(message, draws.label(int(draw)))


def _as_varied(message: str, point: Point) -> str:
    for each, _ in point:
        message = message.replace(f"--set {each.setting}:", f"varying {each.name}:")
    return message


def _explained(error: InputError, batch: Sequence[Point]) -> InputError:
    """Says which value the model could not take, where that came from, and how to choose another."""
    point = next((point for point in batch if f"{_label(point)}\n" in f"{error}\n"), None)
    if point is None:
        # Loading fails for all of a batch alike; a fault in a run may be of any of its points.
        loaded = [(each, value) for each, value in batch[0] if not each.shares_a_batch]
        point = batch[0] if len(batch) == 1 else loaded
    if not point:
        return error
    lines = [f"the model cannot be run {_label(point)}"]
    lines += [line for problem in error.problems for line in _as_varied(problem, point).split("\n")]
    for each, _ in point:
        source = f", by {_SOURCES[each.range_from]}" if each.range_from in _SOURCES else ""
        mend = f"{each.name}=LOW:HIGH in {each.option}"
        if len(each.parameters) == 1 and "." not in each.name:
            mend += ", or `range: [low, high]` in the model"
        lines.append(
            f"{each.name} goes from {each.low:.6g} to {each.high:.6g}{source}; give it a possible range: {mend}"
        )
    return InputError("\n  ".join(lines))
