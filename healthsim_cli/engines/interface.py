"""What every engine is given, and the three functions that it provides."""

from __future__ import annotations

from typing import Protocol

from healthsim_cli.engines.totals import Detail, Totals
from healthsim_cli.errors import Problem
from healthsim_cli.frozen import frozen
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model


@frozen
class RunSettings:
    """All that is the same for every block of a run.

    Attributes:
        model: The model to run.
        individuals: How many people each draw has in all; 1 for a cohort.
        seed: The seed of the random numbers.
        detail: What to keep besides the totals.
        comparator: The position of the strategy against which Monte Carlo errors are paired.
        checkpoints: The numbers of people at which the estimates so far are wanted, to show convergence.
    """

    model: Model
    individuals: int
    seed: int
    detail: Detail
    comparator: int
    checkpoints: tuple[int, ...]


@frozen
class BlockSize:
    """How many draws, and how many people of each, are simulated at once.

    With `doubles`, a long run's later blocks have twice the draws. Large blocks are quicker, but would waste work in a
    short run, since a PSA's last block is filled up with draws that nobody asked for.
    """

    draws: int
    people: int
    doubles: bool = False


class Simulator(Protocol):
    """The module that implements an engine."""

    def obstacle(self, model: Model) -> Problem | None:
        """Why the engine cannot run a model, or None if it can."""

    def block_size(self, settings: RunSettings) -> BlockSize:
        """The size of a block. It may not depend on the number of draws or workers, or results would too."""

    def simulate(self, settings: RunSettings, draws: Draws, people: range) -> Totals:
        """Runs one block under every strategy. `people` are positions among the individuals of each draw."""
