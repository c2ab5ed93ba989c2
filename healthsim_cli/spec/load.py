"""Reads a model file, applies a scenario, `--set` and `--table`, and checks its structure."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, Problems, suggest
from healthsim_cli.spec.changes import Step
from healthsim_cli.spec.document import Document, Places
from healthsim_cli.spec.model import FORMAT, ModelSpec
from healthsim_cli.spec.model_source import ModelSource
from healthsim_cli.spec.overrides import Editor
from healthsim_cli.spec.table_overrides import swap_file
from healthsim_cli.spec.wording import block_error
from healthsim_cli.spec.yaml_tree import read_tree

_NUMBER = r"(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})"


def load_spec(
    path: str | os.PathLike[str] | ModelSource,
    overrides: Mapping[str, str] | None = None,
    tables: Mapping[str, str] | None = None,
    scenario: str | None = None,
) -> Document:
    """Raises one `InputError` that lists every fault of structure."""
    source = path if isinstance(path, ModelSource) else read_source(path)
    file = source.file
    problems = Problems()
    tree = source.tree(problems)
    in_file = Places(file, tree.root, tree.lines, {})
    _check_is_model(tree.root, in_file, problems)

    editor = Editor(tree.root, step=Step.SCENARIO)
    timing = _timing(editor)
    if scenario is not None:
        _apply_scenario(editor, scenario, in_file, problems)
    editor.step = Step.SET
    for name, value in (overrides or {}).items():
        with problems.collect():
            place = Place(f"--set {name}")
            editor.override(name.strip(), _override_value(str(value).strip(), place), place)
    for name, other in (tables or {}).items():
        with problems.collect():
            swap_file(editor, name.strip(), os.path.abspath(os.path.expanduser(other)), Place(f"--table {name}"))

    places = Places(file, editor.tree, tree.lines, editor.origins)
    try:
        spec = ModelSpec.model_validate({"name": source.default_name, **editor.tree})
    except ValidationError as error:
        faults = [(places.find(where), message) for where, message in map(block_error, error.errors())]
        for place, message in sorted(faults, key=lambda fault: fault[0].line or 0):
            problems.add(place.error(message))
    problems.raise_any()
    return Document(
        spec=spec,
        file=file,
        folder=source.absolute_folder,
        sha256=source.sha256,
        changes=editor.changes,
        retimed=_timing(editor) != timing,
        places=places,
    )


def read_source(path: str | os.PathLike[str]) -> ModelSource:
    """Reads a model file, without parsing it."""
    file = os.fspath(path)
    return ModelSource.of_file(file, read_bytes(file))


def read_bytes(file: str) -> bytes:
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
    if not isinstance(root, dict):
        what = "the file is empty" if root is None else "this is not a model file"
        problems.add(places.find(()).error(f"{what}: a model is a YAML mapping with keys such as states and time"))
        problems.raise_any()
    version = root.get("format")
    if isinstance(version, str) and re.fullmatch(_NUMBER, version) and float(version) > FORMAT:
        # Its other faults are likely to be the new format's keys.
        raise places.find(("format",)).error(
            f"the file is in format {version}, and this healthsim reads format {FORMAT}: upgrade healthsim"
        )


def _override_value(text: str, place: Place) -> Any:
    if not text:
        raise place.error("there is no value after the =")
    if text[0] not in "[{":
        return None if text == "null" else text
    problems = Problems()
    try:
        value = read_tree(text, place.file, problems).root
        problems.raise_any()
    except InputError as error:
        without_line = (problem.replace(f"{place.file}:1:", f"{place.file}:", 1) for problem in error.problems)
        raise InputError(*without_line) from None
    return value


def _apply_scenario(editor: Editor, scenario: str, places: Places, problems: Problems) -> None:
    scenarios = editor.entries("scenarios")
    if scenario not in scenarios:
        problems.add(Place(places.file).error(f"there is no scenario {scenario!r}; {suggest(scenario, scenarios)}"))
    for name, value in editor.entries("scenarios", scenario).items():
        if name not in ("description", "tables"):
            with problems.collect():
                editor.override(name, value, places.find(("scenarios", scenario, name)))
    for name, file in editor.entries("scenarios", scenario, "tables").items():
        if isinstance(file, str):  # anything else is reported with the scenario's structure
            with problems.collect():
                swap_file(editor, name, file, places.find(("scenarios", scenario, "tables", name)))


def _timing(editor: Editor) -> tuple[object, object]:
    """The unit and the cycle length, with `0.5`, `1/2` and `1 / 2` alike."""
    time = editor.entries("time")
    length = "".join(str(time.get("cycle_length", "1")).split())
    ratio = re.fullmatch(f"{_NUMBER}(?:/{_NUMBER})?", length)
    if ratio and (divisor := Fraction(ratio[2] or "1")):
        return time.get("unit", "year"), Fraction(ratio[1]) / divisor
    return time.get("unit", "year"), length
