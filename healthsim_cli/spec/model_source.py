"""A model as its author gave it, before any override or check: the bytes of a YAML file, or a Python mapping."""

from __future__ import annotations

import copy
import datetime
import hashlib
import json
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import Place, Problems
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.yaml_tree import Tree, TreePath, dotted, read_tree
from healthsim_cli.tables.read.encoding import decode

MAPPING = "<model>"
"""What messages and `run.json` give as the file of a model that was loaded from a mapping."""


@frozen
class ModelSource:
    """A copy of a model's text, from which its spec can be made any number of times.

    Attributes:
        file: The file as the user named it, or `MAPPING`.
        default_name: The model's name, unless it has a `name`.
        folder: Where the relative paths of its tables start, as the user named it. Messages show paths from here.
        absolute_folder: The same, as it was when the model was loaded. Tables are read from here.
        sha256: The hash of the content.
        content: The file's bytes, or the mapping as a tree of texts.
    """

    file: str
    default_name: str
    folder: str
    absolute_folder: Path
    sha256: str
    content: bytes | Tree

    @classmethod
    def of_file(cls, file: str, data: bytes) -> ModelSource:
        """The source for a YAML file, whose bytes are `data`."""
        path = Path(file)
        sha256 = hashlib.sha256(data).hexdigest()
        return cls(file, path.stem, os.path.dirname(file), path.absolute().parent, sha256, data)

    @classmethod
    def of_mapping(cls, mapping: Mapping[Any, Any], folder: str) -> ModelSource:
        """The source for a mapping that has the keys of a model file."""
        tree = _MappingReader().read(mapping)
        # The keys are not sorted, since their order has a meaning: the first strategy is the comparator.
        sha256 = hashlib.sha256(json.dumps(tree.root).encode()).hexdigest()
        return cls(MAPPING, "model", folder, Path(folder).absolute(), sha256, tree)

    def tree(self, problems: Problems) -> Tree:
        """A new tree of the model's values, which the caller may change. Errors of syntax are added to `problems`."""
        if isinstance(self.content, Tree):
            return Tree(copy.deepcopy(self.content.root), self.content.lines)
        return read_tree(decode(self.content, self.file), self.file, problems)


class _MappingReader:
    """Copies Python values into the tree that the same model would give as YAML, in which every value is a text."""

    def __init__(self) -> None:
        self._lines: dict[TreePath, int | None] = {}  # has every path, though none has a line
        self._problems = Problems()

    def read(self, mapping: Mapping[Any, Any]) -> Tree:
        root = self._copy(mapping, ())
        self._problems.raise_any()
        return Tree(root, self._lines)

    def _copy(self, value: Any, path: TreePath) -> Any:
        self._lines[path] = None
        self._check_size(path)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, Mapping):
            return self._copy_mapping(value, path)
        if isinstance(value, list | tuple | range):
            return [self._copy(item, (*path, position)) for position, item in enumerate(value)]
        text = _as_text(value)
        if text is None and value is not None:
            message = f"a model cannot hold a value of type {type(value).__name__}"
            hint = 'give a number, a text, a list or a mapping; for a DataFrame, `rows: frame.to_dict("records")`'
            self._problems.add(_place(path).error(message, hint))
        return text

    def _copy_mapping(self, mapping: Mapping[Any, Any], path: TreePath) -> dict[str, Any]:
        copied: dict[str, Any] = {}
        for key, value in mapping.items():
            name = _as_text(key)
            if name is None:
                self._problems.add(_place(path).error(f"a key must be a text or a number, not {key!r}"))
            elif name in copied:
                self._problems.add(_place((*path, name)).error("given twice, with keys of different types: keep one"))
            else:
                copied[name] = self._copy(value, (*path, name))
        return copied

    def _check_size(self, path: TreePath) -> None:
        if len(path) >= limits.YAML_DEPTH:
            raise _place(path[:2]).error(f"nested more than {limits.YAML_DEPTH} levels deep, or within itself")
        if len(self._lines) > limits.YAML_NODES:
            message = f"the model holds more than {limits.YAML_NODES:,} values"
            raise _place(path[:2]).error(message, "put long tables in files of their own")


def _place(path: TreePath) -> Place:
    return Place(MAPPING, path=dotted(path))


def _as_text(value: object) -> str | None:
    """A single value as it would be typed, with no digit lost. None for anything else."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return repr(float(value))
    if isinstance(value, str | numbers.Number | datetime.date):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return None
