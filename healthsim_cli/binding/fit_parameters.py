"""Reads the fits that a model's curves name, and adds each to the parameters as a vector with a covariance.

Curves that name the same fit share one vector, so a PSA draws it once for all of them.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

from healthsim_cli.errors import Place, Problems
from healthsim_cli.spec.base import Block
from healthsim_cli.spec.curves import FittedCurve
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.model import ModelSpec
from healthsim_cli.spec.parameters import Coefficients
from healthsim_cli.spec.saved_fit import FitFolder, FitParameter, SavedFit
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.tables.table import Table

ReadResult = Callable[[str, Place, str], Table]
"""Reads a table of a result folder, given the folder, the place that names it, and the table's name."""

_Kind = TypeVar("_Kind", bound=Block)
# These can be long, and are not worth searching.
_WITHOUT_CURVES = ("parameters", "tables", "population", "strategies", "transitions", "scenarios")


def with_fits(document: Document, read: ReadResult) -> Document:
    """The document with its `fits`, and with a parameter for each."""
    spec = document.spec
    problems = Problems()
    shared: dict[tuple[str, str, str], FitParameter] = {}  # by folder, model and group
    for path, curve in list(blocks_of(spec, FittedCurve)):
        with problems.collect():
            place = partial(document.place, *path)
            folder = FitFolder(partial(read, curve.fit, place("fit")), place)
            location = os.path.realpath(document.folder / curve.fit.replace("\\", "/"))
            by_group: dict[str, FitParameter] = {}
            by_strategy = {}
            for strategy in spec.strategies:
                follows_strategy = curve.group == "strategy" and "strategy" not in folder.groups
                group = folder.find_group(strategy if follows_strategy else curve.group)
                if group not in by_group:
                    fit = folder.fit(curve.model, group)
                    key = (location, fit.model.name, group)
                    if key not in shared:
                        shared[key] = _as_parameter(document.spec, fit, curve.fit, len(folder.groups) > 1)
                        document = _with_parameter(document, shared[key], curve.fit, place("fit"))
                    by_group[group] = shared[key]
                by_strategy[strategy] = by_group[group]
            document = replace(document, fits={**document.fits, curve.key: by_strategy})
    problems.raise_any()
    return document


def blocks_of(spec: ModelSpec, kind: type[_Kind]) -> Iterator[tuple[TreePath, _Kind]]:
    """Every curve of one kind in a model, or every such part of a curve, with its path."""
    for block in ModelSpec.model_fields:
        if block not in _WITHOUT_CURVES:
            yield from _blocks_in(getattr(spec, block), (block,), kind)


def _blocks_in(part: object, path: TreePath, kind: type[_Kind]) -> Iterator[tuple[TreePath, _Kind]]:
    if isinstance(part, kind):
        yield path, part
    if isinstance(part, Block):
        for name, field in type(part).model_fields.items():
            yield from _blocks_in(getattr(part, name), (*path, field.alias or name), kind)
    elif isinstance(part, dict | list):
        for key, inner in part.items() if isinstance(part, dict) else enumerate(part):
            yield from _blocks_in(inner, (*path, key), kind)


def _as_parameter(spec: ModelSpec, fit: SavedFit, folder: str, has_groups: bool) -> FitParameter:
    """Names a fit's vector after its folder, group and model, and each entry after its term, as in `log_shape`."""
    folder_name = os.path.basename(os.path.normpath(folder.replace("\\", "/")))
    words = [folder_name, fit.group, fit.model.name] if has_groups else [folder_name, fit.model.name]
    blocks = (spec.parameters, spec.variables, spec.tables, spec.survival, spec.trackers, spec.population.attributes)
    name = _new_name("_".join(words), [name for block in blocks for name in block])
    entries: dict[str, str] = {}
    for term in fit.estimates:
        transform = fit.model.transforms.get(term, "none")
        entries[term] = _new_name(term if transform == "none" else f"{transform}_{term}", entries.values())
    return FitParameter(fit, name, entries)


def _new_name(text: str, taken: Collection[str]) -> str:
    """A name that a formula can read, and that is none of those `taken`."""
    stem = re.sub(r"\W+", "_", text).strip("_")
    if not stem[:1].isalpha():
        stem = f"fit_{stem}"
    name = stem
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    return name


def _with_parameter(document: Document, parameter: FitParameter, folder: str, place: Place) -> Document:
    """The document with the fit's vector among its parameters. Messages about that point to `place`."""
    fit = parameter.fit
    written = {
        "mean": {parameter.entries[term]: repr(value) for term, value in fit.estimates.items()},
        "covariance": [[repr(value) for value in row] for row in fit.covariance],
        "description": f"The estimates of the {fit.model.name} fit",
        "source": folder,
    }
    vector = Coefficients.model_validate(written)
    spec = document.spec.model_copy(update={"parameters": {**document.spec.parameters, parameter.name: vector}})
    places = document.places
    tree = {**places.tree, "parameters": {**(places.tree.get("parameters") or {}), parameter.name: ""}}
    origins = {**places.origins, ("parameters", parameter.name): place}
    return replace(document, spec=spec, places=replace(places, tree=tree, origins=origins))
