"""A model's parameters: their base values, and how a PSA draws them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import field

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node, Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.stats import streams
from healthsim_cli.stats.distributions.distributions import Distribution, sample_dirichlet

CHUNK = 1024  # draws are always made this many at a time, so that asking for more keeps the earlier ones

# A parameter has two leaves along the DRAW axis. The one with this prefix holds its PSA draws. The one with its bare
# name overrides its value, drawn or not, as a sensitivity analysis does.
DRAWN = "drawn "

DISCOUNT_RATES = {"discount.costs": "costs", "discount.effects": "effects"}
"""The names of the discount rates as parameters, each with its key in the block `discount`."""


@frozen(eq=False)
class Sampler:
    """The distribution of one parameter, or the joint distribution of a vector's entries.

    It has at most one of `distribution`, `factor` and `rows`. With none of them, it is a Dirichlet.

    Attributes:
        name: The parameter's name, which also names its random stream.
        place: Where it was declared.
        entries: The full names of the values that it draws.
        arguments: The arguments of `distribution`, the means of a multivariate normal, or the counts of a Dirichlet.
        distribution: The distribution of a single number.
        factor: For a multivariate normal, the matrix L (entry, entry) for which L·Lᵀ is the covariance.
        rows: Draws made elsewhere (draw, entry), which are resampled as whole rows.
    """

    name: str
    place: Place
    entries: tuple[str, ...]
    arguments: tuple[Node, ...] = ()
    distribution: Distribution | None = None
    factor: np.ndarray | None = None
    rows: np.ndarray | None = None

    @property
    def is_dirichlet(self) -> bool:
        return self.distribution is None and self.factor is None and self.rows is None

    def sample(self, generator: np.random.Generator, size: int, arguments: list[Values]) -> np.ndarray:
        """`size` draws, as an array (draw, entry), with NaN where the values of the `arguments` are impossible."""
        if self.distribution is not None:
            values = self.distribution.sample(generator, size, *arguments)
            return np.broadcast_to(values, size)[:, None]
        if self.rows is not None:
            return self.rows[generator.integers(len(self.rows), size=size)]
        by_entry = np.stack(np.broadcast_arrays(*arguments), axis=-1)
        if self.factor is not None:
            scores = generator.standard_normal((size, len(self.entries)))
            return by_entry + np.einsum("dk,ek->de", scores, self.factor)
        # Entries take their random numbers in the order of their names, whatever their order in the file.
        order = np.argsort(self.entries)
        return sample_dirichlet(generator, size, by_entry[..., order])[:, np.argsort(order)]

    def problem(self, arguments: list[float]) -> str:
        """Why nothing can be drawn with these values of the arguments."""
        if self.distribution is not None:
            return self.distribution.problem(*arguments) or "its arguments are impossible"
        if self.factor is not None:
            return "its means must be numbers"
        return "its counts must be 0 or more, and not all 0"


@frozen(eq=False)
class Parameter:
    """A parameter or an entry of a vector, as it is after the scenario and the overrides, and before any strategy.

    Attributes:
        name: Its name, which is `vector.entry` for an entry.
        place: Where it was declared.
        node: Its formula.
        value: Its value in the base case.
        is_derived: Whether it is worked out from other parameters.
        range: The low and high values for a sensitivity analysis, if the model gives them.
        sampler: What draws it in a PSA. It is None for a parameter that is fixed, also by an override.
        distribution: That distribution, in words.
        hidden_by: The strategies that replace it without reading it.
        is_used: Whether anything reads it.
        is_structural: Whether it shapes the model itself, as the horizon does, so that `Draws` cannot vary it.
        description: Free text from the model file.
        source: Likewise.
    """

    name: str
    place: Place
    node: Node
    value: float
    is_derived: bool = False
    range: tuple[float, float] | None = None
    sampler: Sampler | None = None
    distribution: str | None = None
    hidden_by: tuple[str, ...] = ()
    is_used: bool = True
    is_structural: bool = False
    description: str = ""
    source: str = ""


@frozen(eq=False)
class Parameters:
    """All of a model's parameters.

    Attributes:
        named: Each parameter by name. The discount rates are among them, as `discount.costs` and `discount.effects`.
        samplers: The sampler of each entry whose draws the model reads, by the entry's full name.
    """

    named: dict[str, Parameter] = field(default_factory=dict)
    samplers: dict[str, Sampler] = field(default_factory=dict)

    @property
    def uncertain(self) -> list[Parameter]:
        """The parameters that a PSA draws."""
        return [parameter for parameter in self.named.values() if parameter.sampler is not None]

    def draw(self, seed: int, numbers: range) -> Draws:
        """The PSA draws with these numbers, which count from 1."""
        wanted = range(numbers.start - 1, numbers.stop - 1)
        chunks = range(wanted.start // CHUNK, (wanted.stop - 1) // CHUNK + 1)
        parts = [_Chunk(self.samplers, seed, chunk, wanted).values() for chunk in chunks]
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return Draws(values, len(numbers), np.arange(numbers.start, numbers.stop))

    def table(self, draws: Draws, keep: Callable[[Parameter], bool] | None = None) -> dict[str, np.ndarray]:
        """The values (draw,) of the uncertain parameters, or of those that `keep` accepts, by name."""
        scope = draws.scope()
        chosen = self.uncertain if keep is None else filter(keep, self.named.values())
        with np.errstate(all="ignore"):
            return {parameter.name: np.broadcast_to(scope(parameter.node), draws.count) for parameter in chosen}


class _Chunk:
    """One chunk of PSA draws.

    A distribution's arguments may read other drawn parameters, so each sampler runs when its draws are first read.
    """

    def __init__(self, samplers: Mapping[str, Sampler], seed: int, number: int, wanted: range) -> None:
        """`number` counts the chunks, and `wanted` the draws of the whole PSA, both from 0."""
        self._samplers = {DRAWN + entry: sampler for entry, sampler in samplers.items()}
        self._seed = seed
        self._number = number
        self._first_draw = number * CHUNK
        self._wanted = slice(max(wanted.start - self._first_draw, 0), wanted.stop - self._first_draw)
        self._drawn: dict[str, np.ndarray] = {}
        self._scope = Scope({DRAW: self._leaf_values})

    def values(self) -> dict[str, np.ndarray]:
        """The wanted draws that lie in this chunk, by the name of their leaf."""
        with np.errstate(all="ignore"):
            return {name: self._leaf_values(name)[self._wanted] for name in self._samplers}

    def _leaf_values(self, name: str) -> Values:
        if name in self._samplers and name not in self._drawn:
            self._sample(self._samplers[name])
        return self._drawn.get(name, np.nan)

    def _sample(self, sampler: Sampler) -> None:
        arguments = [self._scope(argument) for argument in sampler.arguments]
        generator = streams.generator(self._seed, sampler.name, self._number)
        values = sampler.sample(generator, CHUNK, arguments)
        is_valid = np.isfinite(values[self._wanted]).all(axis=1)
        if not is_valid.all():
            position = self._wanted.start + int(np.argmin(is_valid))
            problem = sampler.problem([float(np.broadcast_to(argument, CHUNK)[position]) for argument in arguments])
            raise sampler.place.error(problem, f"PSA draw {self._first_draw + position + 1}")
        for column, entry in enumerate(sampler.entries):
            self._drawn[DRAWN + entry] = values[:, column]
