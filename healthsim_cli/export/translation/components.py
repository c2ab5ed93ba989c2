"""The components of a model: its costs, effects and measures, and life years."""

from __future__ import annotations

from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.model import Model
from healthsim_cli.spec import components as specs

_LIFE_YEARS = specs.Component.model_validate({"states": "1"})


@frozen(eq=False)
class Component:
    """A cost, an effect, a measure, or life years.

    Attributes:
        name: Its name in the results.
        kind: cost, effect, measure or life_years.
        spec: Its entry in the model file.
        path: The entry's block and name.
        item: Its item of the entry's `for_each`, if the entry has one.
    """

    name: str
    kind: str
    spec: specs.Component
    path: tuple[str, ...]
    item: str | None = None

    def within(self, scope: Scope) -> Scope:
        """The scope in which the name `component` means this one's item."""
        return scope if self.item is None else scope.where(component=self.item)


def list_components(model: Model) -> list[Component]:
    """The components in the order of `model.components`, so life years come first."""
    entries: list[tuple[specs.Component, tuple[str, ...], str | None]] = [(_LIFE_YEARS, (), None)]
    for block in ("costs", "effects", "measures"):
        for name, spec in getattr(model.spec, block).items():
            entries += [(spec, (block, name), item) for item in spec.for_each or [None]]
    return [Component(each.name, each.kind, *entry) for each, entry in zip(model.components, entries, strict=True)]
