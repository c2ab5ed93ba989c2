"""Lists the components of a model's costs, effects and measures, with their names and their weights by cycle."""

from __future__ import annotations

from collections import Counter

import numpy as np

from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.errors import Place, suggest
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import TIME
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import TOTALS, Component
from healthsim_cli.model.timeline import COUNTING
from healthsim_cli.spec import components as specs
from healthsim_cli.spec.model import ModelSpec

_KIND_OF_BLOCK = {"costs": "cost", "effects": "effect", "measures": "measure"}
_RESULT_COLUMNS = ("draw", "strategy", "group", "individual", "weight", "start_state")
_TREE_COLUMNS = ("path", "probability")


@frozen
class BoundComponent:
    """A component with its entry in the model file.

    Attributes:
        component: What the engines know of it.
        spec: Its entry.
        path: The entry's block and name.
        item: Its name in the entry's `for_each` list, if that has one.
    """

    component: Component
    spec: specs.Component
    path: tuple[str, str]
    item: str | None

    @property
    def name(self) -> str:
        return self.component.name

    @property
    def kind(self) -> str:
        return self.component.kind

    @property
    def weights(self) -> np.ndarray:
        return self.component.weights


@frozen
class _Entry:
    """A component as it is written, before it has its final name."""

    block: str
    name: str
    item: str | None
    spec: specs.Component


def list_components(names: Namespace) -> tuple[Component, list[BoundComponent]]:
    """Life years, which every model counts, and the model's own components."""
    definitions = names.definitions
    place = definitions.document.place
    weights = _Weights(names)
    life_years = Component("life_years", "life_years", weights.of(definitions.spec.time.count, place("time", "count")))

    entries = _entries(definitions.spec)
    components: list[BoundComponent] = []
    for entry, label in zip(entries, _labels(entries), strict=True):
        path = (entry.block, entry.name)
        with definitions.problems.collect():
            _check_label(label, entry, entries, components, place(*path), has_tree=bool(definitions.spec.tree))
        if entry.item:
            definitions.text_codes.code(entry.item)
        # Doses count in full, each on the row that begins its cycle.
        rule = "start" if entry.spec.doses else entry.spec.count
        own_weights = weights.of(rule, place(*path, "count")) if rule else life_years.weights
        component = Component(label, _KIND_OF_BLOCK[entry.block], own_weights)
        components.append(BoundComponent(component, entry.spec, path, entry.item))
    return life_years, components


def _entries(spec: ModelSpec) -> list[_Entry]:
    entries = []
    for block in _KIND_OF_BLOCK:
        for name, component in getattr(spec, block).items():
            entries += [_Entry(block, name, item, component) for item in component.for_each or [None]]
    return entries


def _labels(entries: list[_Entry]) -> list[str]:
    """The components' names in results. An item of `for_each` goes by its own name, unless another has it too."""
    uses = Counter(entry.item or entry.name for entry in entries)
    labels = []
    for entry in entries:
        if entry.item is None:
            labels.append(entry.name)
        else:
            labels.append(entry.item if uses[entry.item] == 1 else f"{entry.name}.{entry.item}")
    return labels


def _check_label(
    label: str, entry: _Entry, entries: list[_Entry], earlier: list[BoundComponent], place: Place, has_tree: bool
) -> None:
    # The only component of its block is that block's total, so it may have the total's name.
    is_total = label == _KIND_OF_BLOCK[entry.block] and sum(other.block == entry.block for other in entries) == 1
    if label in _RESULT_COLUMNS or (label in TOTALS and not is_total):
        raise place.error(f"results already have a column {label!r}; give this another name")
    if has_tree and label in _TREE_COLUMNS:
        raise place.error(f"the table `tree` already has a column {label!r}; give this another name")
    if any(label == other.name for other in earlier):
        raise place.error(f"another component is called {label!r}; rename one of them")


class _Weights:
    """The weights of the rows of the trace under each `count` rule. Components with the same rule share one array."""

    def __init__(self, names: Namespace) -> None:
        self._names = names
        self._by_rule: dict[str, np.ndarray] = {}

    def of(self, rule: str, place: Place) -> np.ndarray:
        """The weights (cycles + 1,) under a rule. For an invalid rule, an error is listed and the array is empty."""
        if rule not in self._by_rule:
            with self._names.definitions.problems.collect():
                is_named = rule in COUNTING
                self._by_rule[rule] = self._names.timeline.weights(rule) if is_named else self._of_formula(rule, place)
        return self._by_rule.get(rule, np.zeros(0))

    def _of_formula(self, text: str, place: Place) -> np.ndarray:
        names = self._names
        if text.isidentifier() and text != "cycle" and text not in names.definitions.declared.kinds:
            raise place.error(f"{text!r} is not a way of counting; {suggest(text, [*COUNTING, 'half_cycle'])}")
        times = names.timeline.times[:-1]
        scope = Scope({TIME: times}, Draws().scope())
        with np.errstate(all="ignore"):
            weights = scope(names.structural(text, place, TIME)) + np.zeros(len(times))
        is_valid = np.isfinite(weights) & (weights >= 0)
        if not is_valid.all():
            cycle = np.argmin(is_valid)
            raise place.error(f"the weight of row {cycle} is {weights[cycle]:g}; it must be a number, 0 or more")
        return weights
