"""The parameters' cells: one on the sheet of parameters for each, and another where a strategy changes its value."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from healthsim_cli.export.cells.columns import Cell, named
from healthsim_cli.export.cells.expressions import Expression, call, expression, folded, total
from healthsim_cli.export.translation import dirichlet
from healthsim_cli.export.translation.base_cases import base_case
from healthsim_cli.export.translation.errors import NotExportableError, refusal
from healthsim_cli.export.translation.inputs import Input
from healthsim_cli.export.translation.names import Names, Value, single
from healthsim_cli.export.translation.sections import DERIVED
from healthsim_cli.frozen import frozen
from healthsim_cli.model.layers import Layer
from healthsim_cli.model.parameters import DISCOUNT_RATES
from healthsim_cli.spec.parameters import Parameter


@frozen
class ParameterRow:
    """A parameter's row on its sheet.

    Attributes:
        input: The cell to type over.
        in_use: The cell that the model reads. It is the input's own, unless a draw or a rescaling can replace that.
    """

    input: Input
    in_use: Cell


def layered(names: Names, key: str, earlier: Callable[[], Value], layer: Layer) -> Value:
    """A name's value after one change, such as `risk: risk * 0.8`, in which the name means its `earlier` value."""
    return names.translate(layer.text, layer.place, {key: earlier})


class Parameters:
    """The rows of the sheet of parameters, each made when it is first read. `base` is the scope with no strategy."""

    def __init__(self, base: Names) -> None:
        self._base = base
        self._context = base.context
        self._model = base.context.model
        self._rows: dict[str, ParameterRow] = {}

    def row(self, key: str) -> ParameterRow:
        if key not in self._rows:
            name = self.dirichlet_of(key)
            if name:
                self._add_dirichlet(name)
            else:
                given = Input.of(key, folded(self._formula(self._base, key)))
                self._add(key, given, self._unless_drawn(key, given, given.cell))
        return self._rows[key]

    def dirichlet_of(self, key: str) -> str | None:
        """The Dirichlet of which a key is an entry, if any."""
        vector = self._context.declared.vectors.get(key.partition(".")[0])
        return vector.name if vector and vector.is_dirichlet else None

    def before_setting(self, names: Names, key: str) -> Expression:
        """A parameter's value under a strategy, before the strategy sets that parameter itself.

        If its formula reads other parameters, it follows the strategy's settings of those.
        """
        if key not in self._model.parameters.named:  # a text, or a discount rate that changes with time
            return self._formula(names, key)
        row = self.row(key)
        if names.strategy is None or row.input.exported or self.dirichlet_of(key):
            return row.in_use
        own = self._formula(names, key)
        if own is row.input.cell.formula:
            return row.in_use
        value = self._unless_drawn(key, row.input, call("IF", row.input.changed, row.input.cell, own))
        return named(
            key, DERIVED, value, "as the strategy's settings make it, unless it is typed over", names.qualifiers
        )

    def _add(self, key: str, given: Input, in_use: Expression) -> None:
        if in_use is given.cell:
            self._rows[key] = ParameterRow(given, given.cell)
        else:
            given.cell.label = ""
            self._rows[key] = ParameterRow(given, Cell(key, DERIVED, in_use).as_input())

    def _unless_drawn(self, key: str, given: Input, value: Expression) -> Expression:
        """`value`, or the parameter's draw while one is picked. A parameter that is typed over is not drawn."""
        draw = self._context.draw
        if draw is None or key not in self._context.draws:
            return value
        is_drawn = call("AND", call(">", draw, 0), call("=", given.changed, 0))
        return call("IF", is_drawn, call("INDEX", self._context.draws[key], draw), value)

    def _formula(self, names: Names, key: str) -> Expression:
        """A parameter's value after the scenario and the overrides."""
        value: Callable[[], Value] = partial(self._declared, names, key)
        for layer in self._model.layers.changes.get(key, ()):
            value = partial(layered, names, key, value, layer)
        return single(value())

    def _declared(self, names: Names, key: str) -> Expression:
        """A parameter's base case as the model file declares it."""
        declared = self._context.declared
        if key in DISCOUNT_RATES and declared.key(key) is None:
            side = DISCOUNT_RATES[key]
            return names.number(getattr(self._model.spec.discount, side), ("discount", side))
        name, _, entry = (key, "", "") if key in declared.kinds else key.partition(".")
        path = ("parameters", name)
        spec = declared.vectors[name].parameters.get(entry) if entry else self._model.spec.parameters[name]
        if not isinstance(spec, Parameter):
            written = declared.vectors[name].entries[entry].value
            return names.number(written, path) if isinstance(written, str) else expression(written)
        if spec.value is not None or spec.dist is None:
            return names.number(spec.value or "", path)
        try:
            return base_case(spec.dist, {each: names.number(text, path) for each, text in spec.arguments().items()})
        except NotExportableError as error:
            raise refusal(self._model.place(*path), str(error), "give it a `value`") from None

    def _add_dirichlet(self, name: str) -> None:
        """Adds a row for each entry of a Dirichlet. When some are typed over, the others are rescaled."""
        counts = {key: self._declared(self._base, key) for key in self._context.declared.entries(name)}
        shares, fixed = dirichlet.after_changes(self._base, name, counts)
        inputs = {key: Input.of(key, folded(share)) for key, share in shares.items()}
        # Each entry's share if no other were typed over, and whether it then stays as it is.
        own = {key: self._unless_drawn(key, given, given.cell) for key, given in inputs.items()}
        is_fixed = {key: expression(1) if key in fixed else given.changed for key, given in inputs.items()}
        fixed_total = total(is_fixed[key] * own[key] for key in inputs)
        free_total = total(folded(1 - is_fixed[key]) * own[key] for key in inputs)
        factor = dirichlet.rescale_factor(name, 1 - fixed_total, free_total, {})
        for key, given in inputs.items():
            self._add(key, given, call("IF", is_fixed[key], own[key], own[key] * factor))
