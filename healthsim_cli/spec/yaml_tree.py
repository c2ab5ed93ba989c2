"""YAML text as plain mappings, lists and the text that was typed, with the line of every part.

Nodes are put together from PyYAML's events, not by its composer: that one recurses without a limit, and keeps
nothing of the commas and columns that show a formula cut in two.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import field
from typing import Any

import yaml

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, Problems
from healthsim_cli.frozen import mutable
from healthsim_cli.spec import yaml_hints
from healthsim_cli.spec.yaml_spaces import with_ordinary_spaces

TreePath = tuple[str | int, ...]

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_EMPTY = ("", "~", "null")
_CHARACTERS_PER_NODE = 100  # long text counts for more, since aliases multiply the work of reading it


def dotted(path: TreePath) -> str:
    """A path as messages show it: `tables.rates.rows[2].age`, with positions counted from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


@mutable
class Tree:
    """A YAML file as plain values, and the line of each. Aliases are copied, so that each can be changed alone."""

    root: Any
    lines: Mapping[TreePath, int | None]  # None in a model that was given as a mapping


@mutable
class _Node:
    """A value while it is being read. `size` counts the values in it, and `height` its levels, for the limits."""

    value: str | list[_Node] | dict[str, _Node] | None
    line: int
    key_lines: dict[str, int] = field(default_factory=dict)
    size: int = 1
    height: int = 1


class _CutAtCommaError(Exception):
    """The text from `start` to `end` is one value, which YAML cuts at a comma."""

    def __init__(self, start: int, end: int) -> None:
        self.start = start
        self.end = end


def read_tree(text: str, file: str, problems: Problems) -> Tree:
    """Reads YAML text. An error after which reading can go on is added to `problems`; any other raises them all."""
    text = with_ordinary_spaces(text)
    effort = 0
    while effort <= limits.YAML_NODES:
        composer = _Composer(text, file, problems)
        try:
            root = composer.document()
        except _CutAtCommaError as cut:
            # It has been reported. Quote it and start again, to find the file's other errors.
            text = text[: cut.start] + yaml_hints.quoted(text[cut.start : cut.end]) + text[cut.end :]
            effort += composer.nodes + len(text) // _CHARACTERS_PER_NODE
            continue
        except yaml.YAMLError as error:
            problems.add(yaml_hints.syntax_error(error, text, file))
            break
        except InputError as error:
            problems.add(error)
            break
        lines: dict[TreePath, int] = {(): root.line}
        return Tree(_plain(root, (), lines), lines)
    problems.raise_any()
    raise AssertionError("reading stops only after a problem has been noted")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _plain(node: _Node, path: TreePath, lines: dict[TreePath, int]) -> Any:
    """A node as plain values. The line of each of its parts is added to `lines`."""
    if isinstance(node.value, dict):
        lines.update({(*path, key): line for key, line in node.key_lines.items()})
        return {key: _plain(child, (*path, key), lines) for key, child in node.value.items()}
    if isinstance(node.value, list):
        lines.update({(*path, index): child.line for index, child in enumerate(node.value)})
        return [_plain(child, (*path, index), lines) for index, child in enumerate(node.value)]
    return node.value


class _Composer:
    """Builds nodes from PyYAML's events. `in_flow` means inside `{…}` or `[…]`."""

    def __init__(self, text: str, file: str, problems: Problems) -> None:
        self.text = text
        self.file = file
        self.problems = problems
        self.events: Iterator[Any] = iter(())
        self.anchors: dict[str, _Node | None] = {}  # None until the anchored part has ended
        self.nodes = 0

    def document(self) -> _Node:
        self.events = iter(yaml.parse(self.text, Loader=_Loader))
        root = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, (), in_flow=False)
                if root is not None and node.value is not None:
                    raise self._place(event, ()).error("a second YAML document starts here: remove the --- above it")
                root = root or node
        return root or _Node(None, 1)

    def _place(self, event: Any, path: TreePath) -> Place:
        return Place(self.file, _line(event), dotted(path))

    def _count(self, event: Any, path: TreePath, size: int, height: int) -> None:
        """Counts a node against the limits on size and depth."""
        self.nodes += size
        if self.nodes > limits.YAML_NODES:
            raise self._place(event, path[:2]).error(
                f"the file holds more than {limits.YAML_NODES:,} values, counting each alias in full",
                "put long tables in files of their own",
            )
        if len(path) + height > limits.YAML_DEPTH:
            raise self._place(event, path[:2]).error(f"nested more than {limits.YAML_DEPTH} levels deep")

    def _node(self, event: Any, path: TreePath, in_flow: bool) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, path)
        self._check_no_tag(event, path)
        before = self.nodes
        self._count(event, path, 1 + len(getattr(event, "value", "")) // _CHARACTERS_PER_NODE, 1)
        if event.anchor:
            self.anchors[event.anchor] = None
        node = _Node(None, _line(event))
        if isinstance(event, yaml.MappingStartEvent):
            self._mapping(node, path, bool(event.flow_style))
        elif isinstance(event, yaml.SequenceStartEvent):
            self._sequence(node, path, event)
        elif event.style or event.value not in _EMPTY:
            if in_flow:
                self._check_not_cut(event, path)
            node.value = event.value
        node.size = self.nodes - before
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _check_no_tag(self, event: Any, path: TreePath) -> None:
        if event.tag is not None:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            self.problems.add(
                self._place(event, path).error(
                    f"YAML tags such as {tag} are not allowed",
                    "remove it; text that starts with ! needs quotes, and a formula negates with 'not'",
                )
            )

    def _alias(self, event: Any, path: TreePath) -> _Node:
        if event.anchor not in self.anchors:
            raise self._place(event, path).error(
                f"the alias *{event.anchor} has no &{event.anchor} above it", "text that starts with * needs quotes"
            )
        node = self.anchors[event.anchor]
        if node is None:
            raise self._place(event, path).error(f"the alias *{event.anchor} stands inside the part that it names")
        self._count(event, path, node.size, node.height)
        return node

    def _check_not_cut(self, event: Any, path: TreePath, is_key: bool = False) -> None:
        """Reports a formula or a number that a comma has cut in two, and raises `_CutAtCommaError`."""
        if event.style or not event.value:
            return
        end = event.end_mark.index
        start = end - len(event.value)
        if self.text[start:end] != event.value:  # folded over several lines
            start = event.start_mark.index
        if event.value.count("(") > event.value.count(")"):
            whole = yaml_hints.formula_end(self.text, start, is_key)
            if whole is not None and whole > end:
                hint = f"put it in quotes: {yaml_hints.quoted(' '.join(self.text[start:whole].split()))}"
                self.problems.add(self._place(event, path).error("inside {…} or […] a comma ends a value", hint))
                raise _CutAtCommaError(start, whole)
        elif not is_key and path and isinstance(path[-1], str):
            whole = yaml_hints.number_end(self.text, end)
            if whole is not None:
                self.problems.add(
                    self._place(event, path).error(
                        f"inside {{…}} a comma ends a value, which cuts {self.text[start:whole]} in two",
                        "write numbers with a decimal point and without thousands separators",
                    )
                )
                raise _CutAtCommaError(start, whole)

    def _sequence(self, node: _Node, path: TreePath, opening: Any) -> None:
        items: list[_Node] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self._node(event, (*path, len(items)), bool(opening.flow_style)))
            node.height = max(node.height, items[-1].height + 1)
        node.value = items
        closing: Any = event
        if opening.flow_style and all(isinstance(item.value, str) for item in items):
            number = yaml_hints.decimal_comma_in_list(self.text[opening.end_mark.index : closing.start_mark.index])
            if number:
                self.problems.add(
                    self._place(opening, path).error(
                        f"{number} could be one number or two",
                        "write a decimal point, or else a space after every comma of the list",
                    )
                )

    def _key(self, event: Any, path: TreePath, in_flow: bool) -> str:
        if not isinstance(event, yaml.ScalarEvent):
            key = self._node(event, path, in_flow).value if isinstance(event, yaml.AliasEvent) else None
            if not isinstance(key, str):
                raise self._place(event, path).error("a key must be plain text: quote it, or remove the extra brackets")
            return key
        self._check_no_tag(event, path)
        if in_flow:
            self._check_not_cut(event, path, is_key=True)
        if event.anchor:
            self.anchors[event.anchor] = _Node(event.value, _line(event))
        if not event.style and re.match(r"\s", event.value):
            raise self._place(event, path).error(
                "this line is indented with spaces of another width, as text copied from a web page may be",
                "replace them with ordinary spaces",
            )
        return event.value

    def _mapping(self, node: _Node, path: TreePath, in_flow: bool) -> None:
        own: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self._key(event, path, in_flow)
            is_plain = isinstance(event, yaml.ScalarEvent) and not event.style
            is_merge = key == "<<" and is_plain
            child = self._node(next(self.events), path if is_merge else (*path, key), in_flow)
            node.height = max(node.height, child.height + 1)
            place = self._place(event, (*path, key))
            if is_merge:
                self._merge(child, merged, node, place)
            elif key in own:
                self.problems.add(place.error(f"given twice, first on line {node.key_lines[key]}: keep one"))
            else:
                if in_flow and is_plain and child.value is None and ":" in key:
                    self.problems.add(place.error("put a space after the colon"))
                    key, value = key.split(":", 1)
                    child = _Node(value, child.line)
                own[key] = child
                node.key_lines[key] = _line(event)
        node.value = merged | own

    def _merge(self, child: _Node, merged: dict[str, _Node], node: _Node, place: Place) -> None:
        """Adds the entries that `<<: *name` brings in to `merged`."""
        for source in child.value if isinstance(child.value, list) else [child]:
            if not isinstance(source.value, dict):
                raise place.error("<< takes a mapping, or a list of mappings, as in <<: *shared")
            for key, value in source.value.items():
                merged.setdefault(key, value)
                node.key_lines.setdefault(key, source.key_lines[key])
