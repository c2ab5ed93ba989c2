"""The priors, as a transformation from independent standard normal scores to parameter values.

Searching and sampling work on the scores, where every prior has the same shape and no value is out of bounds.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from healthsim_cli.errors import listing
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.parameters import DRAWN, Parameter, Sampler
from healthsim_cli.stats.distributions.distributions import Distribution

LARGEST_SCORE = 8.0
"""Beyond this the normal distribution function rounds to 1, so a score stands for no distinct value."""

# Two probabilities in each tail, the second farther out, between which a bounded density has all but stopped rising.
_TAIL_PROBABILITIES = ((1e-6, 1e-9), (1 - 1e-6, 1 - 1e-9))
# A rise in log density between them that is more than rounding error.
_UNBOUNDED_RISE = 0.01


@frozen(eq=False)
class Prior:
    """The prior of one parameter, or of a whole vector. With no `sampler` it is uniform over the parameter's range."""

    name: str
    parameters: tuple[Parameter, ...]
    sampler: Sampler | None

    @property
    def leaves(self) -> list[str]:
        """The names under which `Draws` takes its values."""
        if self.sampler is None:
            return [self.name]
        return [DRAWN + entry for entry in self.sampler.entries]

    @property
    def dimensions(self) -> int:
        """The number of its scores. A Dirichlet's last share follows from the others."""
        is_dirichlet = self.sampler is not None and self.sampler.is_dirichlet
        return len(self.leaves) - 1 if is_dirichlet else len(self.leaves)

    def transform(self, scores: np.ndarray, arguments: list[Values]) -> tuple[np.ndarray, Values]:
        """The values (draw, leaf) for scores (draw, dimension), and their log density up to a constant.

        A density that rises without bound has no mode for a best fit to find, so that of the scores stands in.
        """
        sampler = self.sampler
        if sampler is None:
            assert self.parameters[0].range is not None
            low, high = self.parameters[0].range
            return low + (high - low) * special.ndtr(scores), 0.0

        score_density = -0.5 * (scores**2).sum(axis=1)
        distribution = sampler.distribution
        if distribution is not None:
            values = distribution.quantile(special.ndtr(scores[:, 0]), *arguments)
            density = distribution.log_density(values, *arguments)
            return values[:, None], np.where(_is_unbounded(distribution, arguments), score_density, density)

        # The arguments are the means of a multivariate normal, or else the counts of a Dirichlet.
        vector = np.stack([np.broadcast_to(argument, len(scores)) for argument in arguments], axis=1)
        if sampler.factor is not None:
            return vector + np.einsum("dk,ek->de", scores, sampler.factor), score_density
        shares = _stick_breaking(scores, vector)
        density = special.xlogy(np.maximum(vector - 1, 0), shares).sum(axis=1)
        is_unbounded = ((vector > 0) & (vector < 1)).any(axis=1)
        return shares, np.where(is_unbounded, score_density, density)


def _is_unbounded(distribution: Distribution, arguments: list[Values]) -> Values:
    """Whether a density rises without bound in either tail, as a beta's does with `alpha` below 1."""

    def log_density(probability: float) -> Values:
        return distribution.log_density(distribution.quantile(probability, *arguments), *arguments)

    is_unbounded: Values = False
    for nearer, farther in _TAIL_PROBABILITIES:
        outer = log_density(farther)
        is_unbounded = is_unbounded | (outer > log_density(nearer) + _UNBOUNDED_RISE) | (outer == np.inf)
    return is_unbounded


def _stick_breaking(scores: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Dirichlet shares (draw, entry): each takes a beta-distributed fraction of what the earlier ones have left."""
    shares = np.empty(counts.shape)
    remaining = np.ones(len(counts))
    for entry, score in enumerate(scores.T):
        count = counts[:, entry]
        later_counts = counts[:, entry + 1 :].sum(axis=1)
        fraction = special.betaincinv(count, later_counts, special.ndtr(score))
        fraction = np.where(later_counts == 0, 1, fraction)
        fraction = np.where(count == 0, 0, fraction)
        shares[:, entry] = remaining * fraction
        remaining = remaining * (1 - fraction)
    shares[:, -1] = remaining
    return shares


@frozen(eq=False)
class JointPrior:
    """The priors of all the fitted parameters. Others stay at their base values. Scores are (draw, dimension)."""

    model: Model
    parts: tuple[Prior, ...]

    @cached_property
    def columns(self) -> dict[Prior, slice]:
        """Which of the scores belong to each prior."""
        columns = {}
        start = 0
        for part in self.parts:
            columns[part] = slice(start, start + part.dimensions)
            start += part.dimensions
        return columns

    @property
    def dimensions(self) -> int:
        return sum(part.dimensions for part in self.parts)

    @property
    def names(self) -> list[str]:
        """The names of the fitted parameters, with each entry of a vector by itself."""
        return [parameter.name for part in self.parts for parameter in part.parameters]

    def transform(self, scores: np.ndarray) -> tuple[Draws, np.ndarray]:
        """The draws for some scores, and the log density of each: NaN where a prior's own arguments are impossible."""
        prior_of_leaf = {name: part for part in self.parts for name in part.leaves}
        known: dict[str, np.ndarray] = {}
        log_densities = [np.zeros(len(scores))]

        def leaf(name: str) -> Values:
            # One prior's arguments may read another's parameter, so each is worked out when it is first needed.
            if name in prior_of_leaf and name not in known:
                part = prior_of_leaf[name]
                arguments = [scope(node) for node in part.sampler.arguments] if part.sampler else []
                values, log_density = part.transform(scores[:, self.columns[part]], arguments)
                known.update(zip(part.leaves, np.ascontiguousarray(values.T), strict=True))
                log_densities.append(np.where(np.isfinite(values).all(axis=1), log_density, np.nan))
            return known.get(name, np.nan)

        scope = Scope({DRAW: leaf})
        with np.errstate(all="ignore"):
            draws = Draws({name: leaf(name) for name in prior_of_leaf}, len(scores))
            return draws, np.sum(log_densities, axis=0)

    def draws(self, scores: np.ndarray) -> Draws:
        """The sets of parameter values for some scores, as the engines take them."""
        draws, _ = self.transform(scores)
        return draws

    def values(self, scores: np.ndarray) -> np.ndarray:
        """The parameters' values (draw, parameter), in the order of `names`."""
        names = self.names
        table = self.model.parameters.table(self.draws(scores), lambda parameter: parameter.name in names)
        return np.stack([table[name] for name in names], axis=1)

    def describe(self, scores: np.ndarray) -> str:
        """The values at one point (dimension,), as in `p=0.1, hr=2`."""
        (values,) = self.values(scores[None])
        return listing(f"{name}={value:.4g}" for name, value in zip(self.names, values, strict=True))
