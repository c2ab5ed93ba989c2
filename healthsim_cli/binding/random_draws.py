"""Random draws inside formulas, such as `normal(0, 1)` and `curve.draw()`.

A draw is the quantile at a uniform random number, which is a leaf of the formula graph. Each place that draws has a
leaf of its own, and so a stream of its own, which is the same under every strategy. `model.random_draws` recognises
the nodes.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from healthsim_cli.binding.dependencies import Dependencies, Task
from healthsim_cli.formulas.graph import Node, leaf
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.frozen import mutable

DRAW_FUNCTIONS = {
    "normal": ("mean", "sd"),
    "lognormal": ("meanlog", "sdlog"),
    "uniform": ("min", "max"),
    "bernoulli": ("p",),
    "poisson": ("mean",),
    "gamma": ("shape", "rate"),
    "beta": ("alpha", "beta"),
}
"""The distributions that a formula can call, with their arguments."""


@mutable
class Uniforms:
    """The uniform random numbers for the draws of one attribute, or of one tracker at one place.

    Attributes:
        axis: The axis of their leaves.
        name: The name of the first leaf. The later ones are numbered.
        used: How many have been handed out.
    """

    axis: str
    name: str
    used: int = 0

    def next(self) -> Node:
        """The leaf for one more draw."""
        self.used += 1
        return leaf(self.axis, self.name if self.used == 1 else f"{self.name} #{self.used}")


class DrawPermit:
    """Whether the formula that is being compiled may draw, and from which random numbers."""

    def __init__(self, dependencies: Dependencies) -> None:
        self._dependencies = dependencies
        self._uniforms: Uniforms | None = None
        self._task: Task | None = None

    @contextmanager
    def granted(self, uniforms: Uniforms) -> Iterator[None]:
        """Lets the block's own formulas draw, but not the variables, parameters or curves that they read."""
        outer = self._uniforms, self._task
        self._uniforms = uniforms
        self._task = self._dependencies.current
        try:
            yield
        finally:
            self._uniforms, self._task = outer

    def uniform(self, function: str) -> Node:
        """The random number for a call of `function`. Raises `FormulaError` where no draw may stand."""
        if self._uniforms is None or self._task != self._dependencies.current:
            raise FormulaError(
                f"{function}(...) is a random draw, which may stand only in a population attribute, a tracker's "
                "`initial` or `update`, or an event's `set`; draw it there and read it here by its name "
                "(for an uncertain parameter, write {dist: ...})"
            )
        return self._uniforms.next()
