"""A model's parameters: their base values, and how their draws are made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node, Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.stats import streams
from healthsim_cli.stats.distributions.distributions import Distribution, sample_dirichlet

CHUNK = 1024  # draws are always made this many at a time, so that asking for more keeps the earlier ones
DRAWN = "drawn "  # before a parameter's name: the leaf that holds its draws. The bare name overrides its value.


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws one parameter, or all the entries of a vector together. It has one of the last three, or is a Dirichlet."""

    name: str
    place: Place
    entries: tuple[str, ...]  # the names of the parameters that it draws
    arguments: tuple[Node, ...] = ()  # of the distribution; or the means; or the Dirichlet's counts
    distribution: Distribution | None = None
    factor: np.ndarray | None = None  # L, where L·Lᵀ is a multivariate normal's covariance
    rows: np.ndarray | None = None  # to resample from

    def sample(self, generator: np.random.Generator, size: int, arguments: list[Values]) -> np.ndarray:
        """(draw, entry), with NaN where the arguments are impossible."""
        if self.distribution is not None:
            return np.broadcast_to(self.distribution.sample(generator, size, *arguments), size)[:, None]
        if self.rows is not None:
            return self.rows[generator.integers(len(self.rows), size=size)]
        vector = np.stack(np.broadcast_arrays(*arguments), axis=-1)
        # Entries take their random numbers in the order of their names, whatever their order in the file.
        order = np.argsort(self.entries)
        if self.factor is None:
            return sample_dirichlet(generator, size, vector[..., order])[:, np.argsort(order)]
        return vector + np.einsum("dk,ek->de", generator.standard_normal((size, len(order))), self.factor)

    def problem(self, arguments: list[float]) -> str:
        if self.distribution is not None:
            return self.distribution.problem(*arguments) or "its arguments are impossible"
        return "its means must be numbers" if self.factor is not None else "its counts must be 0 or more, and not all 0"


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter or an entry of a vector, as it is after `--set` and before any strategy."""

    name: str
    place: Place
    node: Node
    value: float  # in the base case
    is_derived: bool = False  # from other parameters
    range: tuple[float, float] | None = None
    sampler: Sampler | None = None  # of its draws; None once `--set` has fixed it
    distribution: str | None = None  # in words
    hidden_by: tuple[str, ...] = ()  # the strategies that replace it without reading it
    is_used: bool = True
    is_structural: bool = False  # it shapes the model itself, as the horizon does, so `Draws` cannot vary it
    description: str = ""
    source: str = ""


@dataclass(frozen=True, eq=False)
class Parameters:
    """`named` includes the discount rates, as `discount.costs` and `discount.effects`."""

    named: dict[str, Parameter] = field(default_factory=dict)
    samplers: dict[str, Sampler] = field(default_factory=dict)  # by entry, for those that the model still reads

    @property
    def uncertain(self) -> list[Parameter]:
        return [parameter for parameter in self.named.values() if parameter.sampler is not None]

    def draw(self, seed: int, numbers: range) -> Draws:
        """The PSA draws with these numbers, which count from 1."""
        first, last = numbers.start - 1, numbers.stop - 1
        chunks = range(first // CHUNK, (last - 1) // CHUNK + 1)
        parts = [self._chunk(seed, chunk, max(first - chunk * CHUNK, 0), last - chunk * CHUNK) for chunk in chunks]
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return Draws(values, len(numbers), np.arange(numbers.start, numbers.stop))

    def _chunk(self, seed: int, chunk: int, start: int, stop: int) -> dict[str, np.ndarray]:
        drawn: dict[str, np.ndarray] = {}

        def leaf(name: str) -> Values:
            sampler = self.samplers.get(name.removeprefix(DRAWN)) if name.startswith(DRAWN) else None
            if sampler is not None and name not in drawn:
                arguments = [scope(argument) for argument in sampler.arguments]
                values = sampler.sample(streams.generator(seed, sampler.name, chunk), CHUNK, arguments)
                for bad in start + np.flatnonzero(~np.isfinite(values[start:stop]).all(axis=1))[:1]:
                    problem = sampler.problem([float(np.broadcast_to(each, CHUNK)[bad]) for each in arguments])
                    raise sampler.place.error(problem, f"PSA draw {chunk * CHUNK + bad + 1}")
                drawn.update({DRAWN + entry: values[:, i] for i, entry in enumerate(sampler.entries)})
            return drawn.get(name, np.nan)

        scope = Scope({DRAW: leaf})
        with np.errstate(all="ignore"):
            return {DRAWN + name: leaf(DRAWN + name)[start:stop] for name in self.samplers}

    def table(self, draws: Draws, keep: Callable[[Parameter], bool] | None = None) -> dict[str, np.ndarray]:
        """The value in each draw of the uncertain parameters, or of those to `keep`."""
        scope = draws.scope()
        chosen = self.uncertain if keep is None else filter(keep, self.named.values())
        with np.errstate(all="ignore"):
            return {each.name: np.broadcast_to(scope(each.node), draws.count) for each in chosen}
