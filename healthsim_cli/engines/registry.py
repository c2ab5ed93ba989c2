"""The list of engines. Other code asks an `Engine` what it is, and never compares its name.

This module imports no NumPy, since `--help` lists the engines. An engine's own module is imported when it is used.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

from healthsim_cli.errors import InputError, Problem
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option_place

if TYPE_CHECKING:
    from healthsim_cli.engines.interface import Simulator
    from healthsim_cli.model.model import Model


@frozen
class Engine:
    """A way of running a model.

    Attributes:
        name: As the user gives it. It is also the command that runs the base case.
        title: As a paper would call it.
        summary: One sentence on what its command does.
        is_stochastic: Whether it simulates individuals, so that its results have Monte Carlo error.
        is_continuous: Whether it runs in continuous time, and not by cycles.
        module: The module that implements `Simulator`.
    """

    name: str
    title: str
    summary: str
    is_stochastic: bool
    is_continuous: bool
    module: str

    @property
    def simulator(self) -> Simulator:
        return cast("Simulator", import_module(self.module))

    def can_run(self, model: Model) -> bool:
        return self.simulator.obstacle(model) is None

    def require(self, model: Model) -> None:
        """Raises an `InputError`, which names the engines to use, unless this one can run the model."""
        obstacle = self.simulator.obstacle(model)
        if obstacle is None:
            return
        message = f"`{self.name}` cannot run this model: {obstacle.message}"
        able = [f"`{engine.name}`" for engine in ENGINES.values() if engine.can_run(model)]
        if able:
            message += f"; use {' or '.join(able)}"
        raise InputError(Problem(obstacle.place, message))


COHORT = Engine(
    name="cohort",
    title="Markov cohort",
    summary="Run the base case as a Markov cohort.",
    is_stochastic=False,
    is_continuous=False,
    module="healthsim_cli.engines.cohort.engine",
)
MICRO = Engine(
    name="micro",
    title="microsimulation",
    summary="Simulate individuals, cycle by cycle.",
    is_stochastic=True,
    is_continuous=False,
    module="healthsim_cli.engines.individual.micro.engine",
)
DES = Engine(
    name="des",
    title="discrete-event simulation",
    summary="Simulate individuals, event by event in continuous time.",
    is_stochastic=True,
    is_continuous=True,
    module="healthsim_cli.engines.individual.des.engine",
)

ENGINES = {engine.name: engine for engine in (COHORT, MICRO, DES)}


def find_engine(name: str) -> Engine:
    """The engine that the user named."""
    if name not in ENGINES:
        raise option_place("engine").error(f"there is no engine {name!r}; choose from {', '.join(ENGINES)}")
    return ENGINES[name]


def recorded_engine(name: str | None) -> Engine | None:
    """The engine that a run record names. Another tool's results have none."""
    return ENGINES.get(name or "")


def default_engine(model: Model) -> Engine:
    """The engine that analyses use unless they are given another."""
    if model.form == "events":
        return DES
    if model.trackers or model.drawn_attributes:
        return MICRO
    return COHORT
