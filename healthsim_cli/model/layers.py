"""The formulas that replace declared values: a scenario's, the overrides', and each strategy's."""

from __future__ import annotations

from healthsim_cli.errors import Place
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.changes import Step


@frozen
class Layer:
    """A formula that replaces a name's value. In the formula, that name means the value before, as in `p: p * 2`."""

    text: str
    place: Place
    step: Step


@frozen
class Layers:
    """All of a model's layers. A name is spelt as it is declared, and an entry of a vector as `coef.age`.

    Attributes:
        changes: By name, the scenario's layers and then the overrides', in the order in which they apply.
        settings: By strategy and then by name, the layer that the strategy puts on top of those.
    """

    changes: dict[str, list[Layer]]
    settings: dict[str, dict[str, Layer]]
