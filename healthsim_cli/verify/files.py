"""Finds verify files, and reads one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from healthsim_cli.errors import Place, Problems
from healthsim_cli.spec.document import Places
from healthsim_cli.spec.load import read_bytes
from healthsim_cli.spec.wording import block_error
from healthsim_cli.spec.yaml_tree import read_tree
from healthsim_cli.tables.read.encoding import decode
from healthsim_cli.verify.spec import VerifySpec

_SUFFIX = re.compile(r"\.verify(\.ya?ml)$", re.IGNORECASE)
_NOT_SEARCHED = ("site-packages", "node_modules")  # an installed healthsim has verify files of its own


@dataclass(frozen=True)
class VerifyFile:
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
        if self.spec.model:
            return self.beside(self.spec.model)
        names = [self.beside(_SUFFIX.sub(suffix, self.path.name)) for suffix in (r"\1", ".yaml", ".yml")]
        return next((name for name in names if name.exists()), names[0])


def verify_file_of(model: Path) -> Path:
    return model.with_name(f"{model.stem}.verify{model.suffix if model.suffix == '.yml' else '.yaml'}")


def find_files(paths: Iterable[Path]) -> list[Path]:
    """Each path is a verify file, a model that has one, or a folder to search. One that gives none is an error."""
    found: dict[Path, Path] = {}
    problems = Problems()
    for path in paths:
        place = Place(str(path))
        if path.is_dir():
            files = _search(path)
            if not files:
                advice = "`healthsim verify --record MODEL` writes a first one"
                problems.add(place.error("there is nothing to verify: no file here is called *.verify.yaml", advice))
        elif not path.exists():
            files = []
            problems.add(place.error("there is no such file or folder"))
        elif _SUFFIX.search(path.name):
            files = [path]
        else:
            files = [name for end in ("yaml", "yml") if (name := path.with_name(f"{path.stem}.verify.{end}")).exists()]
            if not files:
                advice = f"`healthsim verify --record {path}` writes a first one"
                problems.add(place.error(f"there is no {verify_file_of(path).name} beside it", advice))
        for file in files:
            found.setdefault(file.resolve(), file)
    problems.raise_any()
    return list(found.values())


def _search(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".") and name not in _NOT_SEARCHED]
        files += [Path(parent, name) for name in names if _SUFFIX.search(name) and not name.startswith(".")]
    return sorted(files)


def load_file(path: Path) -> VerifyFile:
    """Raises one `InputError` that lists every fault of structure."""
    file, problems = str(path), Problems()
    tree = read_tree(decode(read_bytes(file), file), file, problems)
    places = Places(file, tree.root, tree.lines, {})
    try:
        spec = VerifySpec.model_validate({} if tree.root is None else tree.root)
    except ValidationError as error:
        faults = [(places.find(where), message) for where, message in map(block_error, error.errors())]
        for place, message in sorted(faults, key=lambda fault: fault[0].line or 0):
            problems.add(place.error(message))
    problems.raise_any()
    return VerifyFile(path, spec, places)
