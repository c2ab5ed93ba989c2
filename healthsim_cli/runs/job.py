"""The one path by which every analysis runs a model: in blocks of draws and people, on any engine."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from healthsim_cli import limits
from healthsim_cli.arguments import checked_count
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.preflight import preflight
from healthsim_cli.engines.registry import Engine, find_engine
from healthsim_cli.engines.strata import subgroup_sizes
from healthsim_cli.engines.totals import Detail, Totals, kept
from healthsim_cli.errors import InputError, Place, suggest
from healthsim_cli.formulas.graph import walk
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.frozen import frozen
from healthsim_cli.loading import for_engine
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.options import option_place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress
from healthsim_cli.runs.blocks import Block, Blocks, draws_in_block
from healthsim_cli.runs.landmark_times import Landmarks, landmark_times
from healthsim_cli.version import __version__

_NO_DETAIL = Detail()


class BlockObserver(Protocol):
    """A function that takes from each block what is lost when blocks are added up."""

    def __call__(self, block: Block, totals: Totals, earlier: Totals | None) -> None:
        """Is shown a block, its totals, and the sum of the earlier blocks of the same draws."""


@frozen
class Job:
    """A model, an engine, and how to run the one on the other. The other fields are those of `RunSettings`."""

    model: Model
    engine: Engine
    individuals: int = 1
    seed: int = 1
    detail: Detail = _NO_DETAIL
    comparator: int = 0
    checkpoints: tuple[int, ...] = ()
    landmarks: tuple[float, ...] = ()  # the times of the table `landmarks`, unless they are the usual ones

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", for_engine(self.model, self.engine))  # since the class is frozen

    @classmethod
    def of(
        cls,
        model: Model,
        engine: str | None = None,
        individuals: int = 1,
        seed: int = 1,
        comparator: str | None = None,
        detail: Detail = _NO_DETAIL,
        landmarks: Landmarks | None = None,
    ) -> Job:
        """The job for a user's arguments. An engine without individuals ignores their number."""
        check_is_model(model)
        chosen = find_engine(engine or model.default_engine)
        people = checked_count("individuals", individuals, 1, limits.INDIVIDUALS) if chosen.is_stochastic else 1
        times = landmark_times(model, landmarks)
        return cls(model, chosen, people, seed, detail, comparator_index(model, comparator), landmarks=times)

    @property
    def settings(self) -> RunSettings:
        return RunSettings(self.model, self.individuals, self.seed, self.detail, self.comparator, self.checkpoints)

    def block_size(self) -> BlockSize:
        return self.engine.simulator.block_size(self.settings)

    @deep_recursion()
    def check(self) -> None:
        """Raises an `InputError` for what can be seen to be wrong before the run."""
        model = self.model
        self.engine.require(model)
        trace_width = len(model.states) if self.detail.trace else 0
        accrual_width = len(model.outcomes) if self.detail.accrual else 0
        rows = len(model.strategies) * len(model.groups) * (model.timeline.cycles + 1) * max(trace_width, accrual_width)
        if rows > limits.RESULT_ROWS:
            raise Place(model.file).error(
                f"its tables by cycle would have {rows:,} rows, and the limit is {limits.RESULT_ROWS:,}",
                "use a longer cycle, fewer subgroups or fewer strategies",
            )
        paths = max(len(strategy.start_states) for strategy in model.bound_strategies) if model.tree else 0
        if (
            self.detail.tree
            and len(model.strategies) * len(model.groups) * paths * len(model.outcomes) > limits.RESULT_ROWS
        ):
            message = f"the table `tree` would have more than {limits.RESULT_ROWS:,} numbers, which is the limit"
            raise model.place("tree").error(message, "use fewer subgroups or fewer strategies")
        preflight(model)

    def run_blocks(
        self,
        draws: Draws | int,
        runner: Runner | None = None,
        progress: Progress | None = None,
        checkpoint_folder: Path | None = None,
        observer: BlockObserver | None = None,
    ) -> Iterator[Totals]:
        """Yields the totals of each block of draws in order, summed over all the people.

        Args:
            draws: The sets of parameter values to run, or a number of PSA draws.
            runner: Where the work is done; by default on all cores.
            progress: Is told of each finished block.
            checkpoint_folder: Where finished blocks are kept, so that an interrupted run can be resumed.
            observer: Is shown each block, before that is added to the others.
        """
        self.check()
        count = draws if isinstance(draws, int) else draws.count
        blocks = Blocks(draws, self.individuals, self.block_size())
        with nullcontext(runner) if runner else Runner() as workers:
            summed: Totals | None = None
            results = self._map(workers, blocks, checkpoint_folder, count)
            for done, (block, arrays) in enumerate(zip(blocks, results, strict=True), 1):
                totals = Totals(**arrays)
                if observer:
                    observer(block, totals, summed)
                summed = totals if summed is None else summed.plus(totals)
                if progress:
                    progress(done, len(blocks))
                if block.people.stop == self.individuals:
                    yield _with_drawn_group_sizes(summed) if self.model.population.groupings else summed
                    summed = None

    def _map(
        self, runner: Runner, blocks: Sequence[Block], checkpoint_folder: Path | None, draws: int
    ) -> Iterator[dict[str, np.ndarray]]:
        if checkpoint_folder is None or (len(blocks) == 1 and not checkpoint_folder.exists()):
            return runner.map(self._block_arrays, blocks)
        from healthsim_cli.parallel.checkpoint import Fingerprint, map_with_checkpoints

        model = self.model
        (_, model_hash), *table_hashes = model.files.items()
        inputs = {
            "the version of healthsim": __version__,
            "the model": model_hash,
            "table": {Path(file).name: sha256 for file, sha256 in table_hashes},
            "the tables": [sha256 for _, sha256 in table_hashes],
        }
        arguments = {
            "overrides": model.overrides,
            "scenario": model.scenario,
            "engine": self.engine.name,
            "draws": draws,
            "individuals": self.individuals,
            "seed": self.seed,
            "comparator": model.strategies[self.comparator],
            "save_trace": self.detail.trace,
        }
        fingerprint = Fingerprint(inputs, arguments)
        return map_with_checkpoints(runner, self._block_arrays, blocks, checkpoint_folder, fingerprint)

    def _block_arrays(self, block: Block) -> dict[str, np.ndarray]:
        """What a worker does. Plain arrays can be saved as a checkpoint."""
        return self.run_block(block).arrays()

    @deep_recursion()
    def run_block(self, block: Block) -> Totals:
        """Runs one block in this process."""
        if isinstance(block.draws, Draws):
            return self._simulate(block.draws, block.people)
        # A PSA's last block is filled up with the draws that would follow it, which are then dropped. That makes its
        # results the same, to the last bit, as in a longer run.
        wanted = block.draws
        whole = range(wanted.start, wanted.start + draws_in_block(self.block_size(), wanted.start - 1))
        parameters = self.model.parameters
        try:
            totals = self._simulate(parameters.draw(self.seed, whole), block.people)
        except InputError:
            if whole == wanted:
                raise
            # The error may be in a draw that was not asked for.
            return self._simulate(parameters.draw(self.seed, wanted), block.people)
        return totals.first_draws(len(wanted))

    def _simulate(self, draws: Draws, people: range) -> Totals:
        model = self.model
        try:
            totals = self.engine.simulator.simulate(self.settings, draws, people)
        except FormulaError as error:
            raise _place_of(error, model).error(f"a hazard cannot be added up: {error}") from None
        if not np.isfinite(totals.discounted).all():
            raise Place(model.file).error(
                "the totals are too large to be held as numbers; check the values and the discount rates"
            )
        if people.start == 0:
            totals.group_sizes = subgroup_sizes(model, draws)
            if draws.numbers is not None:
                values = list(model.parameters.table(draws).values())
                totals.parameters = np.array(values).reshape(-1, draws.count)
        return totals


def _place_of(error: FormulaError, model: Model) -> Place:
    """Where the operation that failed is written. Competing events read it too, so the smallest formula is taken."""
    size_by_formula = {}
    for strategy in model.bound_strategies:
        for formula in strategy.formulas():
            nodes = list(walk(formula.node))
            if any(node.operation in error.operations for node in nodes):
                size_by_formula[formula] = len(nodes)
    return min(size_by_formula, key=size_by_formula.__getitem__).place if size_by_formula else Place(model.file)


def _with_drawn_group_sizes(totals: Totals) -> Totals:
    """The totals of all of a draw's people, with the population shared among the subgroups as those people are."""
    everyone = kept(totals.group_sizes).sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return replace(totals, group_sizes=everyone * totals.weight / totals.weight.sum(axis=1, keepdims=True))


def check_is_model(model: object) -> None:
    """Raises an `InputError` if a Python caller gave something else for a model, such as the name of its file."""
    if not isinstance(model, Model):
        message = f"this is a {type(model).__name__}, and not a Model"
        raise option_place("model").error(message, "give what `load_model` returned")


def comparator_index(model: Model, comparator: str | None) -> int:
    """The position of the strategy that increments are against; by default the first."""
    if comparator is None:
        return 0
    if comparator not in model.strategies:
        message = f"there is no strategy {comparator!r}; {suggest(comparator, model.strategies)}"
        raise option_place("comparator").error(message)
    return model.strategies.index(comparator)
