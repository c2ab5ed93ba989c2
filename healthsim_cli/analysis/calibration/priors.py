"""The priors, as a map from independent standard normal scores to parameter values.

Searching and sampling work on the scores, where every prior has the same shape and no value is out of bounds.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.parameters import DRAWN, Parameter, Sampler
from healthsim_cli.stats.distributions.distributions import Distribution

FARTHEST = 8.0  # beyond this score, the normal distribution function rounds to 1


@dataclass(frozen=True, eq=False)
class Prior:
    """Of one parameter, or of a whole vector. With no `sampler` it is uniform over the parameter's range."""

    name: str
    parameters: tuple[Parameter, ...]
    sampler: Sampler | None

    @property
    def leaves(self) -> list[str]:
        return [DRAWN + entry for entry in self.sampler.entries] if self.sampler else [self.name]

    @property
    def dimensions(self) -> int:
        is_dirichlet = self.sampler and self.sampler.distribution is None and self.sampler.factor is None
        return len(self.leaves) - bool(is_dirichlet)

    def values(self, scores: np.ndarray, arguments: list[Values]) -> tuple[np.ndarray, Values]:
        """The values as (draw, leaf), and the logarithm of their density, up to a constant.

        A density that rises without bound has no peak for a best fit to find, so that of the scores stands in.
        """
        sampler, of_scores = self.sampler, -0.5 * (scores**2).sum(axis=1)
        if sampler is None:
            assert self.parameters[0].range is not None
            low, high = self.parameters[0].range
            return low + (high - low) * special.ndtr(scores), 0.0
        if sampler.distribution is not None:
            values = sampler.distribution.quantile(special.ndtr(scores[:, 0]), *arguments)
            density = sampler.distribution.log_density(values, *arguments)
            return values[:, None], np.where(_is_unbounded(sampler.distribution, arguments), of_scores, density)
        vector = np.stack([np.broadcast_to(each, len(scores)) for each in arguments], axis=1)
        if sampler.factor is not None:
            return vector + np.einsum("dk,ek->de", scores, sampler.factor), of_scores
        shares = _broken_stick(scores, vector)
        density = special.xlogy(np.maximum(vector - 1, 0), shares).sum(axis=1)
        return shares, np.where(((vector > 0) & (vector < 1)).any(axis=1), of_scores, density)


def _is_unbounded(distribution: Distribution, arguments: list[Values]) -> Values:
    def density(share: float) -> Values:
        return distribution.log_density(distribution.quantile(share, *arguments), *arguments)

    rises = [(density(far) > density(near) + 0.01) | (density(far) == np.inf) for near, far in _TAILS]
    return rises[0] | rises[1]


_TAILS = ((1e-6, 1e-9), (1 - 1e-6, 1 - 1e-9))


def _broken_stick(scores: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Dirichlet shares: each takes a beta-distributed part of what the earlier ones have left."""
    shares, left = np.empty(counts.shape), np.ones(len(counts))
    for entry, score in enumerate(scores.T):
        own, later = counts[:, entry], counts[:, entry + 1 :].sum(axis=1)
        part = np.where(own == 0, 0, np.where(later == 0, 1, special.betaincinv(own, later, special.ndtr(score))))
        shares[:, entry], left = left * part, left * (1 - part)
    shares[:, -1] = left
    return shares


@dataclass(frozen=True, eq=False)
class Priors:
    """Parameters that are not among these stay at their base values. Scores are (draw, dimension)."""

    model: Model
    parts: tuple[Prior, ...]

    @cached_property
    def spans(self) -> dict[Prior, slice]:
        ends = np.cumsum([part.dimensions for part in self.parts]).tolist()
        return {part: slice(end - part.dimensions, end) for part, end in zip(self.parts, ends, strict=True)}

    @property
    def dimensions(self) -> int:
        return sum(part.dimensions for part in self.parts)

    @property
    def names(self) -> list[str]:
        return [parameter.name for part in self.parts for parameter in part.parameters]

    def draws(self, scores: np.ndarray) -> tuple[Draws, np.ndarray]:
        """With the log density of each draw, which is NaN where a prior's own arguments are impossible."""
        owners = {leaf: part for part in self.parts for leaf in part.leaves}
        found: dict[str, np.ndarray] = {}
        densities = [np.zeros(len(scores))]

        def leaf(name: str) -> Values:
            # One prior's arguments may read another's parameter, so each is worked out when it is first needed.
            if name in owners and name not in found:
                part = owners[name]
                arguments = [scope(node) for node in part.sampler.arguments] if part.sampler else []
                values, density = part.values(scores[:, self.spans[part]], arguments)
                found.update(zip(part.leaves, np.ascontiguousarray(values.T), strict=True))
                densities.append(np.where(np.isfinite(values).all(axis=1), density, np.nan))
            return found.get(name, np.nan)

        scope = Scope({DRAW: leaf})
        with np.errstate(all="ignore"):
            return Draws({name: leaf(name) for name in owners}, len(scores)), np.sum(densities, axis=0)

    def values(self, scores: np.ndarray) -> np.ndarray:
        """(draw, parameter), in the order of `names`."""
        names = self.names
        table = self.model.parameters.table(self.draws(scores)[0], lambda parameter: parameter.name in names)
        return np.stack([table[name] for name in names], axis=1)
