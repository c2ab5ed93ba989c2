"""A checked model file, and the place that each of its values came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from healthsim_cli.errors import InputError, Place, Problem
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.changes import Change
from healthsim_cli.spec.model import ModelSpec
from healthsim_cli.spec.saved_fit import FitParameter
from healthsim_cli.spec.tree import Tree
from healthsim_cli.spec.wording import block_error
from healthsim_cli.spec.yaml_tree import TreePath, dotted

# The spec's names for keys that the file may spell otherwise.
_WRITTEN_AS = {"se": "sd", "low": "ci", "high": "ci", "from_": "from", "as_": "as", "file": "draws"}


@frozen
class Places:
    """Finds the place of a path in the spec, whichever shorthand the file used."""

    file: str
    tree: Any  # with overrides applied
    lines: Mapping[TreePath, int | None]
    origins: dict[TreePath, Place]  # of the parts that overrides put in

    def find(self, path: TreePath) -> Place:
        """The override that set the part at `path`, or else the line of that part or of its nearest parent."""
        written, absent = self._as_written(path)
        shown = dotted((*written, *absent))
        for length in range(len(written), 0, -1):
            origin = self.origins.get(written[:length])
            if origin is not None:
                below = dotted((*written, *absent)[length:])
                return replace(origin, path=".".join(filter(None, [origin.path, below])))
        while written not in self.lines:
            written = written[:-1]
        return Place(self.file, self.lines[written] if written else None, shown)

    def input_error(self, error: ValidationError, within: TreePath = ()) -> InputError:
        """Pydantic's errors for the part at `within`, each at its place, in the order of their lines."""
        located = [(self.find((*within, *path)), message) for path, message in map(block_error, error.errors())]
        located.sort(key=lambda each: each[0].line or 0)
        return InputError(*(Problem(place, message) for place, message in located))

    def _as_written(self, path: TreePath) -> tuple[TreePath, TreePath]:
        """The part of `path` that the tree has, and the rest."""
        part = self.tree
        written: list[str | int] = []
        for depth, key in enumerate(path):
            if isinstance(part, dict):
                if key not in part and _WRITTEN_AS.get(str(key)) in part:
                    key = _WRITTEN_AS[str(key)]
                elif key == "changes" and depth == 2 and path[0] == "scenarios":
                    continue
                if key not in part:
                    return tuple(written), path[depth:]
            elif isinstance(part, list) and isinstance(key, int):
                key += self._has_heading_row(tuple(written), part)
                if not 0 <= key < len(part):
                    break
            elif isinstance(part, list) and key in part:  # a name in a list of names
                key = part.index(key)
            else:  # a shorthand stands for everything below it
                break
            part = part[key]
            written.append(key)
        return tuple(written), ()

    def _has_heading_row(self, path: TreePath, rows: list[Any]) -> bool:
        """Whether `rows` are written as lists, the first of which holds the headings."""
        is_lists = path[-1] == "rows" and bool(rows) and isinstance(rows[0], list)
        return is_lists and (*path[:-1], "columns", 0) not in self.lines


@frozen
class Document:
    """A model file that has been read, changed by any overrides, and checked for its structure."""

    spec: ModelSpec
    file: str  # as the user gave it
    folder: Path  # absolute; the model's files are relative to it
    sha256: str
    changes: list[Change]  # the scenario's, then the caller's
    retimed: bool  # an override changed the cycle length or the unit
    places: Places
    tree: Tree | None = None  # the decision tree, with the choices that `spec.strategies` leaves out
    # What each `fit` curve names, by the curve's `key` and the strategy. The binder reads them.
    fits: dict[tuple[str, str, str | None], dict[str, FitParameter]] = field(default_factory=dict)
    _found: dict[TreePath, Place] = field(default_factory=dict, init=False, repr=False, compare=False)

    def place(self, *path: str | int) -> Place:
        """Where a part of the spec was written; list positions count from 0. The path need not exist."""
        if path not in self._found:  # every strategy asks for the same places
            self._found[path] = self.places.find(path)
        return self._found[path]
