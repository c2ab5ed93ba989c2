"""A survival curve once it is bound, and the entry of the model file from which its formulas are compiled."""

from __future__ import annotations

from abc import abstractmethod

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.operations import checked
from healthsim_cli.frozen import frozen
from healthsim_cli.model.curves import Curve
from healthsim_cli.spec.curves import Curve as CurveSpec
from healthsim_cli.spec.yaml_tree import TreePath


@frozen
class CurveFormula:
    """One of the formulas from which a curve is made, with its path in the model file."""

    path: TreePath
    node: Node
    may_read_clock: bool


@frozen
class BoundCurve:
    """A curve under one strategy, with what the checks on its use need to know.

    Attributes:
        curve: The curve.
        path: Where it is in the model file.
        formulas: The formulas from which it is made, with those of the curves that it is built on.
        has_table: Whether a survival table is any part of it.
        last_time: The time at which, in the base case, it runs past the last row of a table that does not say what
            lies beyond; otherwise infinity.
        may_end: Whether it may do so at another time for some people or draws, which only a run can find out.
    """

    curve: Curve
    path: TreePath
    formulas: tuple[CurveFormula, ...]
    has_table: bool
    last_time: float
    may_end: bool

    @property
    def reads_clock(self) -> bool:
        """Whether any of its formulas reads `t` or `t_years`."""
        return any(formula.node.reads(INTEGRATION_VARIABLE) for formula in self.formulas)

    def node(self, key: str) -> Node | None:
        """The formula under one of its own keys, if it has one."""
        return next((formula.node for formula in self.formulas if formula.path == (*self.path, key)), None)


class CurveContext(FormulaContext):
    """A compiler of formulas that also knows the model's curves. `strategy` is the one for which it binds them."""

    strategy: str

    @abstractmethod
    def curve_at(self, written: str | CurveSpec, path: TreePath, label: str) -> BoundCurve:
        """The curve that is named or written at `path`. Messages call one that has no name `label`."""


class CurveEntry:
    """The entry of one curve. It compiles the formulas, and gathers what a `BoundCurve` says of them.

    Args:
        names: What names mean under the strategy.
        path: Where the curve is in the model file.
        label: What messages call it, such as "curve os".
    """

    def __init__(self, names: CurveContext, path: TreePath, label: str) -> None:
        self.names = names
        self.definitions = names.definitions
        self.path = path
        self.label = label
        self.formulas: list[CurveFormula] = []
        self.has_table = False
        self.may_end = False

    def place(self, *keys: str | int) -> Place:
        return self.definitions.document.place(*self.path, *keys)

    def compile(self, text: str, *keys: str | int, may_read_clock: bool = False) -> Node:
        """Compiles the formula that is written under `keys`."""
        node = self.names.number(text, self.place(*keys))
        if node.reads(INTEGRATION_VARIABLE) and not may_read_clock:
            raise self.place(*keys).error(
                "only a `hazard_ratio`, and the `rate` of a `hazard` curve or a `background`, may read the clock `t`",
                "for parameters that change at a set time, `join` two curves",
            )
        self.formulas.append(CurveFormula((*self.path, *keys), node, may_read_clock))
        return node

    def checked(
        self, text: str, valid_range: str, *keys: str | int, what: str = "", may_read_clock: bool = False
    ) -> Node:
        """The same, as a node that is undefined outside its valid range. Messages call it `what`, or by its key."""
        node = self.compile(text, *keys, may_read_clock=may_read_clock)
        return checked(node, f"the {what or keys[0]} of {self.label}", valid_range)

    def part(self, written: str | CurveSpec, *keys: str | int) -> BoundCurve:
        """Binds a curve that this one is built on, which is named or written under `keys`."""
        bound = self.names.curve_at(written, (*self.path, *keys), self.label)
        self.formulas += [formula for formula in bound.formulas if formula not in self.formulas]
        self.has_table |= bound.has_table
        self.may_end |= bound.may_end
        return bound

    def bound(self, curve: Curve, last_time: float) -> BoundCurve:
        return BoundCurve(curve, self.path, tuple(self.formulas), self.has_table, last_time, self.may_end)
