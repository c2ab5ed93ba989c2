"""Applies overrides, a scenario's or the caller's, to the model file's tree before it is checked.

A setting such as `time.horizon` is changed in the tree. A parameter or variable gets a `Change`, which the binder
applies, since the new formula may read the old value.
"""

from __future__ import annotations

import copy
from dataclasses import field
from typing import Any

from healthsim_cli.errors import Place, suggest
from healthsim_cli.frozen import mutable
from healthsim_cli.spec.changes import Change, Edit, Step, edited_part
from healthsim_cli.spec.model import DEFAULT_STRATEGY, ModelSpec
from healthsim_cli.spec.parameters import parameter_form
from healthsim_cli.spec.yaml_tree import TreePath, dotted
from healthsim_cli.tables.cells import matching

# Blocks whose keys the user chose. A new key there would be read by nothing, so it is taken for a misspelling.
_NAMED_BLOCKS = {
    *((block,) for block in ("strategies", "tables", "parameters", "variables", "survival", "events", "trackers")),
    *((block,) for block in ("functions", "costs", "effects", "measures")),
    ("population", "attributes"),
}
_SETTINGS = ("time", "discount", "population", "budget")
_FIXED = ("format", "scenarios")


@mutable
class Editor:
    """Changes an unchecked tree, and remembers where each new part came from."""

    tree: dict[str, Any]
    origins: dict[TreePath, Place] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    step: Step = Step.SET  # that is being applied

    def entries(self, *path: str) -> dict[str, Any]:
        """The mapping at `path`; an empty one where the tree has anything else."""
        part: Any = self.tree
        for key in path:
            part = part.get(key) if isinstance(part, dict) else None
        return part if isinstance(part, dict) else {}

    def note(self, path: TreePath, place: Place) -> None:
        """Records that the part at `path`, with all below it, came from `place`."""
        self.origins = {other: origin for other, origin in self.origins.items() if other[: len(path)] != path}
        self.origins[path] = place

    def note_edit(self, path: TreePath, place: Place) -> None:
        """If `path` is within a parameter's definition, tells the earlier changes to that parameter of the edit."""
        if path[0] != "parameters" or len(path) < 3:
            return
        name, *keys = map(str, path[1:])
        edited = edited_part(self.entries("parameters", name), keys)
        if edited is None:
            return
        for change in self.changes:
            if change.name.partition(".")[0] == name:
                change.later_edits.append(Edit(*edited, place, self.step))

    def override(self, name: str, value: Any, place: Place) -> None:
        """Applies one override. `value` is text, a tree, or None to remove a setting."""
        head, _, rest = name.partition(".")
        is_own_name = name == "budget" and isinstance(value, str)  # the block of that name is never a single value
        if is_own_name or not self._is_setting(head, rest, place):
            self._change(name, value, place)
        elif head in _FIXED:
            raise place.error(f"{head} can be changed only in the model file")
        elif head in ("parameters", "variables") and rest in self.entries(head):
            self._change(rest, value, place)
        elif isinstance(value, dict) and self._is_merged(head, rest):
            for key, entry in value.items():
                self.override(f"{name}.{key}", entry, place)
        elif name == "discount" and isinstance(value, str):  # the rates, but not their compounding
            self._set("discount.costs", value, place)
            self._set("discount.effects", value, place)
        else:
            self._set(name, value, place)

    def _is_merged(self, head: str, rest: str) -> bool:
        """`time: {horizon: 10}` in a scenario means `time.horizon: 10`, and leaves the rest of `time` alone."""
        if rest:
            return head == "strategies" and rest in self.entries(head)
        return head in _SETTINGS or (head,) in _NAMED_BLOCKS

    def _is_setting(self, head: str, rest: str, place: Place) -> bool:
        """Whether `head.rest` is a path in the file, and not the name of a parameter, an entry or a variable."""
        if head not in ModelSpec.model_fields:
            return False
        parameters = self.entries("parameters")
        if head not in parameters and head not in self.entries("variables"):
            return True
        # The model uses the name of a block as one of its own.
        if rest:
            entry = parameters.get(head)
            is_vector = parameter_form(entry) != "parameter" or (isinstance(entry, dict) and "counts" in entry)
            is_in_block = rest.partition(".")[0] in self.entries(head) and ("." in rest or head in _SETTINGS)
            return is_in_block or not is_vector
        if head in ("discount", "start"):
            own = f"{'parameters' if head in parameters else 'variables'}.{head}"
            setting = "discount.costs and discount.effects" if head == "discount" else "start.STATE"
            raise place.error(f"{head!r} is both a setting and one of the model's own names: write {own}, or {setting}")
        return False

    def _change(self, name: str, value: Any, place: Place) -> None:
        """Gives a parameter or variable a new formula, or a parameter a whole new definition."""
        if isinstance(value, str):
            self.changes.append(Change(name, value, place, self.step))
        elif isinstance(value, dict) and name in self.entries("parameters"):
            self.changes = [change for change in self.changes if change.name.partition(".")[0] != name]
            self.tree["parameters"][name] = copy.deepcopy(value)
            self.note(("parameters", name), place)
        else:
            raise place.error("give a number or a formula")

    def _set(self, name: str, value: Any, place: Place) -> None:
        """Sets or removes the part of the tree at a dotted path."""
        parent, path = self._reach(name, place)
        key = path[-1]
        if value is not None:
            if _is_strategy(path[:-1]) and isinstance(parent, dict):
                parent.pop(key, None)  # of two spellings of one entry, the last holds
            parent[key] = copy.deepcopy(value)
            self.note(path, place)
        elif isinstance(parent, dict) and key in parent:
            del parent[key]
        else:
            raise place.error(f"null removes a key, and the model has no key {dotted(path)}")
        self.note_edit(path, place)

    def _reach(self, name: str, place: Place) -> tuple[Any, TreePath]:
        """The mapping or list that holds a dotted name, and its path. Shorthands on the way are written out."""
        path: TreePath = ()
        parent: Any = self.tree
        parts = name.split(".")
        if not all(parts):
            raise place.error("a part of the name is missing: write it like time.horizon")
        while True:
            key, parts = self._next_key(parent, path, parts, place)
            path = (*path, key)
            if not parts:
                return parent, path
            child = parent[int(key)] if isinstance(parent, list) else parent.get(key)
            if child is None:
                self.note(path, place)
            parent[key] = _written_out(child, path)
            parent = parent[key]
            if not isinstance(parent, dict | list):
                raise place.error(f"{dotted(path)} is a single value, with no {parts[0]!r} in it: set it as a whole")

    def _next_key(self, parent: Any, path: TreePath, parts: list[str], place: Place) -> tuple[str | int, list[str]]:
        """The key or position in `parent` that the first of `parts` name, and the parts that are left."""
        if path == ("strategies",) and isinstance(parent, dict) and isinstance(parent.get("file"), str):
            return parts[0], parts[1:]  # an option for reading that file
        if isinstance(parent, list):
            positions = [str(position + 1) for position in range(len(parent))]
            if parts[0] not in positions:
                raise place.error(f"{dotted(path)} is a list: name a position from 1 to {len(parent)}, or set it all")
            return positions.index(parts[0]), parts[1:]
        whole = ".".join(parts)
        if _is_strategy(path):  # its settings are single values, and one may be an entry such as `coef.age`
            return whole, []
        if path[:1] == ("parameters",) and path[2:] in (("mean",), ("counts",)):
            entries = list(parent)
            found = matching(whole, entries)
            return entries[found[0]] if len(found) == 1 else whole, []
        states = self.tree.get("states")
        for length in range(len(parts), 0, -1):  # a name may hold dots, as in "Dose 0.5"
            key = ".".join(parts[:length])
            if key in parent or (length > 1 and isinstance(states, list) and key in states):
                return key, parts[length:]
        if path in _NAMED_BLOCKS:
            raise place.error(f"{dotted(path)} has no {parts[0]!r}; {suggest(parts[0], parent)}")
        spelling = {"se": "sd", "sd": "se"}.get(parts[0]) if "dist" in parent else None
        return spelling if spelling and spelling in parent else parts[0], parts[1:]


def _is_strategy(path: TreePath) -> bool:
    return len(path) == 2 and path[0] == "strategies"


def _written_out(part: Any, path: TreePath) -> Any:
    """A shorthand in its full form, so that one of its keys can be set."""
    if path == ("strategies",) and not isinstance(part, dict):
        names = [DEFAULT_STRATEGY] if part is None else part
        if isinstance(names, list) and all(isinstance(name, str) for name in names):
            return {name: {} for name in names}
    if not isinstance(part, str):
        return {} if part is None else part
    match path:
        case ("discount",):
            return {"costs": part, "effects": part}
        case ("costs" | "effects" | "measures", _, "discount"):
            return {"rate": part}
        case ("start",) | ("events", _, "to") | ("tree", _):
            return {part: "rest"}
        case ("budget", "without" | "with"):
            return {part: "rest"}
        case ("transitions", state) if state != "file":
            return {part: "rest"}
        case ("population",) | ("parameter_table",) | ("parameters", _, "covariance"):
            return {"file": part}
        case ("parameters", _):
            return {"value": part}
        case ("trackers", _):
            return {"initial": part}
    return part
