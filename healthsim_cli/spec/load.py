"""Reads a model file, applies a scenario and overrides, and checks its structure."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, Problem, Problems, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option_place
from healthsim_cli.spec.changes import Step
from healthsim_cli.spec.document import Document, Places
from healthsim_cli.spec.model import FORMAT, ModelSpec
from healthsim_cli.spec.model_source import ModelSource
from healthsim_cli.spec.overrides import Editor
from healthsim_cli.spec.policies import with_policies
from healthsim_cli.spec.row_blocks import TableReader, chooses_rows, names_a_file, write_out_rows
from healthsim_cli.spec.table_overrides import swap_file, swaps_row_block
from healthsim_cli.spec.yaml_tree import read_tree

_NUMBER = r"(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})"


@frozen(eq=False)
class _Override:
    """One change that a scenario or the caller asks for: a new value, or with `is_table` another file."""

    name: str
    value: Any
    place: Place
    step: Step
    is_table: bool = False

    def chooses_rows(self, editor: Editor) -> bool:
        """Whether it bears on which rows `parameter_table` or `strategies` reads."""
        return swaps_row_block(editor, self.name) if self.is_table else chooses_rows(editor, self.name, self.value)

    def apply(self, editor: Editor) -> None:
        editor.step = self.step
        if self.is_table:
            swap_file(editor, self.name, self.value, self.place)
            return
        if self.name == "strategies" and names_a_file(self.value) and not names_a_file(editor.tree.get(self.name)):
            editor.tree[self.name] = {"file": ""}  # the file replaces the strategies that are written out
        editor.override(self.name, self.value, self.place)


def load_spec(
    path: str | os.PathLike[str] | ModelSource,
    overrides: Mapping[str, str] | None = None,
    tables: Mapping[str, str] | None = None,
    scenario: str | None = None,
    read_table: TableReader | None = None,
    further_scenario: str | None = None,
) -> Document:
    """The checked file, with its changes. Raises one `InputError` that lists every error in its structure.

    `read_table` reads the tables of parameters and of strategies, which are left unread without it.
    """
    source = path if isinstance(path, ModelSource) else read_source(path)
    file = source.file
    problems = Problems()
    tree = source.tree(problems)
    in_file = Places(file, tree.root, tree.lines, {})
    _check_is_model(tree.root, in_file, problems)

    editor = Editor(tree.root)
    timing = _timing(editor)
    requested = _of_scenario(editor, scenario, in_file, problems)
    requested += _of_scenario(editor, further_scenario, in_file, problems)
    requested += _of_caller(overrides or {}, tables or {}, problems)

    # The rows of a table may be overridden like anything else, so the table is chosen and read first.
    while first := next((each for each in requested if each.chooses_rows(editor)), None):
        requested.remove(first)
        with problems.collect():
            first.apply(editor)
    if read_table is not None:
        try:
            write_out_rows(editor, Places(file, editor.tree, tree.lines, editor.origins), read_table)
        except InputError as error:  # without its rows, much else would seem to be wrong
            problems.add(error)
            problems.raise_any()
    for each in requested:
        with problems.collect():
            each.apply(editor)

    places = Places(file, editor.tree, tree.lines, editor.origins)
    try:
        spec = ModelSpec.model_validate({"name": source.default_name, **editor.tree})
    except ValidationError as error:
        problems.add(places.input_error(error))
    problems.raise_any()
    spec, decision_tree = with_policies(spec, lambda *keys: places.find(keys))
    return Document(
        spec=spec,
        file=file,
        folder=source.absolute_folder,
        sha256=source.sha256,
        changes=editor.changes,
        retimed=_timing(editor) != timing,
        places=places,
        tree=decision_tree,
    )


def read_source(path: str | os.PathLike[str]) -> ModelSource:
    """Reads a model file, without parsing it."""
    file = os.fspath(path)
    return ModelSource.of_file(file, read_bytes(file))


def read_bytes(file: str) -> bytes:
    """The content of a model file or a verify file."""
    place = Place(file)
    if os.path.isdir(file):
        raise place.error("this is a folder: name the model's YAML file")
    try:
        with open(file, "rb") as stream:
            data = stream.read(limits.MODEL_FILE_BYTES + 1)
    except FileNotFoundError:
        nearby = sorted(other.name for other in Path(file).parent.glob("*.y*ml"))
        raise place.error("there is no such file", suggest(Path(file).name, nearby) if nearby else "") from None
    except (OSError, ValueError) as error:
        raise place.error(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > limits.MODEL_FILE_BYTES:
        raise place.error(
            f"a model file may not be larger than {limits.MODEL_FILE_BYTES // 1024**2} MB",
            "put long tables in files of their own",
        )
    return data


def _check_is_model(root: Any, places: Places, problems: Problems) -> None:
    """Raises at once for a file that is no mapping, or is in a later format."""
    if not isinstance(root, dict):
        what = "the file is empty" if root is None else "this is not a model file"
        problems.add(places.find(()).error(f"{what}: a model is a YAML mapping with keys such as states and time"))
        problems.raise_any()
    version = root.get("format")
    if isinstance(version, str) and re.fullmatch(_NUMBER, version) and float(version) > FORMAT:
        # Its other errors are likely to be the new format's keys.
        raise places.find(("format",)).error(
            f"the file is in format {version}, and this healthsim reads format {FORMAT}: upgrade healthsim"
        )


def _override_value(text: str, place: Place) -> Any:
    """An override's value: a formula as it is, a list or a mapping as YAML, or None for `null`."""
    if not text:
        raise place.error("there is no value after the =")
    if text[0] not in "[{":
        return None if text == "null" else text
    problems = Problems()
    try:
        value = read_tree(text, place.file, problems).root
        problems.raise_any()
    except InputError as error:
        raise InputError(*(_in_option(problem, place) for problem in error.errors)) from None
    return value


def _in_option(problem: Problem, option: Place) -> Problem:
    """An error in YAML text, placed in the option that gave the text, which has no line numbers."""
    return replace(problem, place=replace(option, path=problem.place.path if problem.place else ""))


def _of_scenario(editor: Editor, scenario: str | None, places: Places, problems: Problems) -> list[_Override]:
    if scenario is None:
        return []
    scenarios = editor.entries("scenarios")
    if scenario not in scenarios:
        problems.add(Place(places.file).error(f"there is no scenario {scenario!r}; {suggest(scenario, scenarios)}"))
    requested = []
    for name, value in editor.entries("scenarios", scenario).items():
        if name not in ("description", "tables"):
            requested.append(_Override(name, value, places.find(("scenarios", scenario, name)), Step.SCENARIO))
    for name, file in editor.entries("scenarios", scenario, "tables").items():
        if isinstance(file, str):  # anything else is reported with the scenario's structure
            place = places.find(("scenarios", scenario, "tables", name))
            requested.append(_Override(name, file, place, Step.SCENARIO, is_table=True))
    return requested


def _of_caller(overrides: Mapping[str, str], tables: Mapping[str, str], problems: Problems) -> list[_Override]:
    requested = []
    for name, value in overrides.items():
        with problems.collect():
            place = option_place("overrides", key=name)
            requested.append(_Override(name.strip(), _override_value(str(value).strip(), place), place, Step.SET))
    for name, other in tables.items():
        absolute = os.path.abspath(os.path.expanduser(other))
        requested.append(_Override(name.strip(), absolute, option_place("tables", key=name), Step.SET, is_table=True))
    return requested


def _timing(editor: Editor) -> tuple[object, object]:
    """The unit and the cycle length, with `0.5`, `1/2` and `1 / 2` alike."""
    time = editor.entries("time")
    length = "".join(str(time.get("cycle_length", "1")).split())
    ratio = re.fullmatch(f"{_NUMBER}(?:/{_NUMBER})?", length)
    unit = time.get("unit", "year")
    if ratio is None or Fraction(ratio[2] or "1") == 0:
        return unit, length
    return unit, Fraction(ratio[1]) / Fraction(ratio[2] or "1")
