"""The one path by which every analysis runs a model: blocks of draws and people, on any engine."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.cohort.engine import draws_in_block, simulate_cohort
from healthsim_cli.engines.comoments import pooled
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.preflight import preflight
from healthsim_cli.engines.totals import Detail, Totals, strata_scope, stratum_weights
from healthsim_cli.errors import InputError, Place, suggest
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress
from healthsim_cli.runs.moments import Moments
from healthsim_cli.version import __version__

_MOST_DRAWS_OF_INDIVIDUALS = 512  # in one block
_CELLS_IN_MEMORY = 4_000_000
_SUMMED = ("weight", "discounted", "undiscounted", "trace", "accrual", "raw_accrual", "rescheduled")
_NO_DETAIL = Detail()


@dataclass(frozen=True)
class Block:
    draws: Draws | range  # values, or the numbers of PSA draws
    people: range


@dataclass(frozen=True)
class Job:
    """A model and how to run it. Called with a block, it gives that block's tally."""

    model: Model
    engine: str
    individuals: int = 1
    seed: int = 1
    detail: Detail = _NO_DETAIL
    comparator: int = 0
    checkpoints: tuple[int, ...] = ()

    def check(self) -> None:
        model = self.model
        model.require(self.engine)
        if not 1 <= self.individuals <= limits.INDIVIDUALS:
            raise Place("-n").error(f"the number of individuals must be from 1 to {limits.INDIVIDUALS:,}")
        rows = len(model.bound_strategies) * len(model.groups) * (model.timeline.cycles + 1)
        rows *= max(len(model.states) * self.detail.trace, len(model.outcomes) * self.detail.accrual)
        if rows > limits.RESULT_ROWS:
            raise Place(model.file).error(
                f"its tables by cycle would have {rows:,} rows, and the limit is {limits.RESULT_ROWS:,}",
                "use a longer cycle, fewer subgroups or fewer strategies",
            )
        preflight(model)

    def sizes(self) -> tuple[int, int]:
        """The draws and the people in one block. Neither depends on the number of draws or workers."""
        model = self.model
        if self.engine == "cohort":
            return draws_in_block(model, self.detail), 1
        from healthsim_cli.engines.individual.run import people_in_block

        people = people_in_block(model, self.engine, self.individuals, self.detail)
        cells = (
            len(model.bound_strategies) * model.population.rows
            + (len(model.bound_strategies) * (len(model.components) + 1)) ** 2
        )
        cells += 4 * len(model.parameters.samplers)
        if self.detail.trace:
            cells += (
                len(model.bound_strategies) * model.population.subgroups * model.timeline.cycles * len(model.states)
            )
        draws = min(people // self.individuals, _MOST_DRAWS_OF_INDIVIDUALS, _CELLS_IN_MEMORY // cells)
        return max(draws, 1), people

    def __call__(self, block: Block) -> Totals:
        if isinstance(block.draws, Draws):
            return self._simulate(block.draws, block.people)
        # A last block is filled up with the draws that would follow it, and those are then dropped. So its draws
        # are the same, to the last bit, as in a longer run. A fault in a draw that was not asked for is no fault.
        wanted, parameters = block.draws, self.model.parameters
        whole = range(wanted.start, wanted.start + self.sizes()[0])
        try:
            totals = self._simulate(parameters.draw(self.seed, whole), block.people)
        except InputError:
            if whole == wanted:
                raise
            return self._simulate(parameters.draw(self.seed, wanted), block.people)
        return {
            name: array[: len(wanted)] if name == "products" else array[..., : len(wanted)]
            for name, array in totals.items()
        }

    def _simulate(self, draws: Draws, people: range) -> Totals:
        model = self.model
        try:
            if self.engine == "cohort":
                totals = simulate_cohort(model, draws, self.detail)
            else:
                from healthsim_cli.engines.individual.run import simulate_individuals

                totals = simulate_individuals(
                    model, self.engine, draws, people, self.seed, self.detail, self.comparator, self.checkpoints
                )
        except FormulaError as error:
            raise Place(model.file).error(f"a hazard cannot be added up: {error}") from None
        if not np.isfinite(totals["discounted"]).all():
            raise Place(model.file).error(
                "the totals are too large to be held as numbers; check the values and the discount rates"
            )
        if people.start == 0:
            totals["size"] = _sizes(model, draws)
        if draws.numbers is not None and people.start == 0:
            totals["parameters"] = np.array(list(model.parameters.table(draws).values())).reshape(-1, draws.count)
        return totals

    def run_blocks(
        self,
        draws: Draws | int,
        runner: Runner | None = None,
        progress: Progress | None = None,
        journal: Path | None = None,
        each_block: Callable[[Block, Totals, Totals], None] | None = None,
    ) -> Iterator[Totals]:
        """Runs given draws, or so many PSA draws, and yields their tallies in order, summed over all the people.

        `each_block` is shown each block with its own tally and the sum of the earlier ones of the same draws.
        """
        self.check()
        step, people = self.sizes()
        count = draws if isinstance(draws, int) else draws.count
        everyone = 1 if self.engine == "cohort" else self.individuals
        spans = [range(start, min(start + step, count)) for start in range(0, count, step)]
        parts = [
            range(span.start + 1, span.stop + 1) if isinstance(draws, int) else draws.take(np.array(span))
            for span in spans
        ]
        blocks = [
            Block(part, range(start, min(start + people, everyone)))
            for part in parts
            for start in range(0, everyone, people)
        ]
        with nullcontext(runner) if runner else Runner() as workers:
            summed: Totals = {}
            for done, (block, totals) in enumerate(
                zip(blocks, self._run(workers, blocks, journal, count), strict=True), 1
            ):
                if each_block:
                    each_block(block, totals, summed)
                if block.people.start:
                    summed |= {name: summed[name] + totals.get(name, 0) for name in _SUMMED if name in summed}
                    summed["products"] = pooled([summed["products"], totals["products"]])
                else:
                    summed = totals
                if progress:
                    progress(done, len(blocks))
                if block.people.stop == everyone:
                    yield summed
                    summed = {}

    def _run(self, runner: Runner, blocks: Sequence[Block], journal: Path | None, draws: int) -> Iterator[Totals]:
        if journal is None or (len(blocks) == 1 and not journal.exists()):
            return runner.map(self, blocks)
        from healthsim_cli.parallel.checkpoint import map_with_checkpoints

        record = self.model.record
        model_hash, *table_hashes = self.model.files.items()
        fingerprint = {
            "the version of healthsim": __version__,
            "the model": model_hash[1],
            "table": {Path(file).name: sha256 for file, sha256 in table_hashes},
            "the tables": [sha256 for _, sha256 in table_hashes],
            "--set": record["overrides"],
            "--scenario": record["scenario"],
            "--engine": self.engine,
            "--draws": draws,
            "-n": self.individuals,
            "--seed": self.seed,
            "--comparator": self.model.strategies[self.comparator],
            "--save-trace": self.detail.trace,
        }
        return map_with_checkpoints(runner, self, blocks, journal, fingerprint)


def _sizes(model: Model, draws: Draws) -> np.ndarray:
    """How many people each subgroup stands for: (strategy, subgroup, draw)."""
    with np.errstate(all="ignore"):
        scope = strata_scope(model, draws)
        sizes = [
            model.population.by_group(weights) * Evaluator(StrategyContext(model, arm, draws), scope).value(arm.size)
            + np.zeros(draws.count)
            for arm, weights in zip(model.bound_strategies, stratum_weights(model, draws, scope), strict=True)
        ]
    return np.stack(sizes)


def comparator_index(model: Model, comparator: str | None) -> int:
    if comparator is not None and comparator not in model.strategies:
        raise Place("--comparator").error(
            f"there is no strategy {comparator!r}; {suggest(comparator, model.strategies)}"
        )
    return 0 if comparator is None else model.strategies.index(comparator)


def with_all(model: Model, sums: np.ndarray) -> np.ndarray:
    """Sums by subgroup, as sums by group: the whole population comes first."""
    return np.concatenate([sums.sum(axis=1, keepdims=True), sums], axis=1) if model.population.groups else sums


def by_outcome(model: Model, components: np.ndarray, axis: int = -2) -> np.ndarray:
    """An outcome without components is 0, except where the others are NaN."""
    parts = np.moveaxis(components, axis, 0)
    outcomes = np.empty((len(model.outcomes), *parts.shape[1:]))
    for outcome, members in zip(outcomes, model.outcome_parts, strict=True):
        outcome[:] = parts[members[0]] if members else 0 * parts[0]
        for member in members[1:]:
            outcome += parts[member]
    return np.moveaxis(outcomes, 0, axis)


@dataclass(frozen=True)
class MeanOutcomes:
    """Means per person, in the order of the model's `strategies`, `groups`, `outcomes` and `trace_states`.

    A group in which nobody is has NaN.
    """

    discounted: np.ndarray  # (strategy, group, outcome, draw)
    undiscounted: np.ndarray
    size: np.ndarray  # (strategy, group, draw)
    trace: np.ndarray | None = None  # (strategy, group, row, state, draw)
    # For individuals, the Monte Carlo variance of everyone's means and of their increments: (strategy, outcome, draw)
    variance: np.ndarray | None = None
    paired_variance: np.ndarray | None = None

    @classmethod
    def of(cls, job: Job, totals: Totals) -> MeanOutcomes:
        model, variances = job.model, []
        if "products" in totals and not job.detail.accrual:
            moments = Moments(model, totals["products"], job.comparator)
            variances = [np.moveaxis(moments.variance(paired), 0, -1) for paired in (False, True)]
        return cls(
            by_outcome(model, per_person(model, totals, "discounted")),
            by_outcome(model, per_person(model, totals, "undiscounted")),
            with_all(model, totals["size"]),
            per_person(model, totals, "trace")[:, :, :, : len(model.trace_states)] if "trace" in totals else None,
            *variances,
        )


def per_person(model: Model, totals: Totals, name: str) -> np.ndarray:
    sums, weight = with_all(model, totals[name]), with_all(model, totals["weight"])
    with np.errstate(all="ignore"):
        return sums / weight.reshape(*weight.shape[:2], *[1] * (sums.ndim - 3), -1)


def evaluate(job: Job, draws: Draws, runner: Runner | None = None, progress: Progress | None = None) -> MeanOutcomes:
    """The outcomes under each set of parameter values. Every set meets the same individuals as a plain run does."""
    parts = [MeanOutcomes.of(job, totals) for totals in job.run_blocks(draws, runner, progress)]
    arrays = ([getattr(part, each.name) for part in parts] for each in fields(MeanOutcomes))
    return MeanOutcomes(*(None if each[0] is None else np.concatenate(each, axis=-1) for each in arrays))  # type: ignore[arg-type]
