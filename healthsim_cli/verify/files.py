"""Finds verify files, and reads one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from healthsim_cli.errors import Place, Problems
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.document import Places
from healthsim_cli.spec.load import read_bytes
from healthsim_cli.spec.yaml_tree import read_tree
from healthsim_cli.tables.read.encoding import decode
from healthsim_cli.verify.command_line import record_command
from healthsim_cli.verify.spec import VerifySpec

_SUFFIX = re.compile(r"\.verify(\.ya?ml)$", re.IGNORECASE)
_NOT_SEARCHED = ("site-packages", "node_modules")  # an installed healthsim has verify files of its own


@frozen
class VerifyFile:
    """A checked verify file, and the place of each of its values."""

    path: Path
    spec: VerifySpec
    places: Places

    def beside(self, name: str) -> Path:
        """A path as the file writes it, from the working folder."""
        path = self.path.parent / name
        tidy = Path(os.path.normpath(path))
        return tidy if tidy.resolve() == path.resolve() else path  # `link/..` is not the folder above `link`

    @property
    def model(self) -> Path:
        """The model's file: the one that is named, or else the one of the same name."""
        if self.spec.model:
            return self.beside(self.spec.model)
        names = [self.beside(_SUFFIX.sub(suffix, self.path.name)) for suffix in (r"\1", ".yaml", ".yml")]
        return next((name for name in names if name.exists()), names[0])


def verify_file_of(model: Path) -> Path:
    """Where a model's verify file belongs."""
    return model.with_name(f"{model.stem}.verify{model.suffix if model.suffix == '.yml' else '.yaml'}")


def find_files(paths: Iterable[Path]) -> list[Path]:
    """The verify files that paths lead to, each once. A path that leads to none is an error."""
    found: dict[Path, Path] = {}
    problems = Problems()
    for path in paths:
        with problems.collect():
            for file in _files_at(path):
                found.setdefault(file.resolve(), file)
    problems.raise_any()
    return list(found.values())


def _files_at(path: Path) -> list[Path]:
    """The verify files for a path that is one, or is a model, or is a folder."""
    place = Place(str(path))
    hint = f"`{record_command('MODEL' if path.is_dir() else path)}` writes a first one"
    if path.is_dir():
        files = _search(path)
        if not files:
            raise place.error("there is nothing to verify: no file here is called *.verify.yaml", hint)
        return files
    if not path.exists():
        raise place.error("there is no such file or folder")
    if _SUFFIX.search(path.name):
        return [path]
    candidates = [path.with_name(f"{path.stem}.verify.{suffix}") for suffix in ("yaml", "yml")]
    files = [file for file in candidates if file.exists()]
    if not files:
        raise place.error(f"there is no {verify_file_of(path).name} beside it", hint)
    return files


def _search(folder: Path) -> list[Path]:
    """The verify files in a folder and below it, hidden ones left out."""

    def raise_error(error: OSError) -> None:
        raise error

    files = []
    for parent, folders, names in os.walk(folder, onerror=raise_error):
        folders[:] = [name for name in folders if not name.startswith(".") and name not in _NOT_SEARCHED]
        files += [Path(parent, name) for name in names if _SUFFIX.search(name) and not name.startswith(".")]
    return sorted(files)


def load_file(path: Path) -> VerifyFile:
    """Reads a verify file. Raises one `InputError` that lists every error in its structure."""
    file = str(path)
    problems = Problems()
    tree = read_tree(decode(read_bytes(file), file), file, problems)
    places = Places(file, tree.root, tree.lines, {})
    try:
        spec = VerifySpec.model_validate({} if tree.root is None else tree.root)
    except ValidationError as error:
        problems.add(places.input_error(error))
    problems.raise_any()
    return VerifyFile(path, spec, places)
