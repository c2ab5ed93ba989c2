"""The bundled examples, and copying one into a folder of its own."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from healthsim_cli.errors import InputError, Place, Problem, listing, suggest
from healthsim_cli.options import command

TABLES = "tables"
_TABLE_PATH = re.compile(r"\.\./sample_inputs/([\w-]+)/((?:[\w./-]*\w)?)")


@dataclass(frozen=True)
class Example:
    """One of the models that come with healthsim."""

    name: str
    title: str
    description: str
    commands: list[str]  # those that the model's opening comment suggests
    path: Path


def _configs() -> Path:
    """The folder of the examples: inside the package when it came from a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    for root in (package / "bundled", package.parent):
        if (root / "configs").is_dir() and (root / "sample_inputs").is_dir():
            return root / "configs"
    raise InputError("this installation of healthsim lacks its examples: install it again")


def _read(path: Path) -> Example:
    text = path.read_text(encoding="utf-8")
    model = yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    commands = re.findall(r"^# +(healthsim \w+ \S+\.yaml.*)$", text, re.MULTILINE)
    return Example(path.stem, model["name"], model["description"], commands, path)


def list_examples() -> list[Example]:
    """The models that come with healthsim, each with its `name`, `title` and `description`.

    Example:
        >>> "sick_sicker" in [example.name for example in healthsim.list_examples()]
        True
    """
    return [_read(path) for path in sorted(_configs().glob("*.yaml")) if "." not in path.stem]


def find_example(name: str) -> Example:
    """The example that the user named, with or without `.yaml`."""
    examples = {example.name: example for example in list_examples()}
    wanted = name.removesuffix(".yaml").replace("-", "_")
    if wanted not in examples:
        hint = f"{command('init', 'list_examples')} lists them"
        raise InputError(Problem(None, f"there is no example {name!r}; {suggest(wanted, examples)}", (hint,)))
    return examples[wanted]


def _contents(example: Example) -> dict[Path, bytes]:
    """The model, its verify file, and under `tables/` every file or folder that either of them names."""
    contents = {}
    for path in (example.path, example.path.with_suffix(".verify.yaml")):
        text = path.read_text(encoding="utf-8")
        contents[Path(path.name)] = _TABLE_PATH.sub(rf"{TABLES}/\2", text).encode()
        for folder, name in _TABLE_PATH.findall(text):
            home = _configs().parent / "sample_inputs" / folder
            named = home / name
            files = sorted(named.rglob("*")) if named.is_dir() else [named]
            for file in files:
                if not file.is_dir() and "__pycache__" not in file.parts:
                    contents[TABLES / file.relative_to(home)] = file.read_bytes()
    return contents


def copy_example(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Copies an example, with its verify file and its tables.

    Args:
        name: One of the names that `list_examples` gives.
        folder: Where to put it. It is made if need be.

    Returns:
        The example's files, the model first.

    Raises:
        InputError: There is no such example, or it would replace a different file. Nothing is then written.

    Example:
        >>> files = healthsim.copy_example("two_pathways", "mine")
        >>> files[0].name
        'two_pathways.yaml'
    """
    contents = {Path(folder, file): data for file, data in _contents(find_example(name)).items()}
    new = {path: data for path, data in contents.items() if not os.path.lexists(path)}
    taken = {
        path
        for path, data in contents.items()
        if path not in new and not (path.is_file() and path.read_bytes() == data)
    }
    taken |= {parent for path in new for parent in path.parents if os.path.lexists(parent) and not parent.is_dir()}
    if taken:
        raise Place(str(folder)).error(
            f"nothing was copied, since that would replace {listing(sorted(taken))}", "choose another folder"
        )
    _write_all_or_none(new)
    return list(contents)


def _write_all_or_none(contents: dict[Path, bytes]) -> None:
    written = []
    try:
        for path, data in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as stream:
                written.append(path)
                stream.write(data)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise
