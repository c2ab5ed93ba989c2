"""Tells from their records whether runs are of one model, and which of its files changed between them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PurePath

from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.record import ModelRecord, RunRecord

_DEFINING_KEYS = {"strategies": "strategies", "states": "states", "currency": "currency", "effect_unit": "effect unit"}


def require_one_model(runs: Mapping[str, RunRecord]) -> None:
    """Raises an `InputError` that names each run whose model is not the first's."""
    (first_name, first), *others = runs.items()
    problems = Problems()
    for name, run in others:
        if _are_of_one_model(first, run):
            continue
        differences = _differences(first, run)
        error = Place(name).error(
            f"these are results of {_subject(run)}, and {first_name} holds those of another model, {_subject(first)}",
            f"the two differ in their {listing(differences)}" if differences else "",
            "a report is of one model: make one for each",
        )
        problems.add(error)
    problems.raise_any()


def changed_inputs(one: RunRecord, other: RunRecord) -> list[str]:
    """The files whose content differs between two runs."""
    ours = _table_digests(one)
    theirs = _table_digests(other)
    tables = [name for name in ours if name in theirs and ours[name] != theirs[name]]
    fingerprints = (_fingerprint(one), _fingerprint(other))
    # The results of `run_cea` alone do not record the model file.
    is_same_model = None in fingerprints or fingerprints[0] == fingerprints[1]
    return tables if is_same_model else ["the model file", *tables]


def _are_of_one_model(one: RunRecord, other: RunRecord) -> bool:
    if bool(_model(one)) != bool(_model(other)) or _differences(one, other):
        return False
    has_same_name = bool(_model(one)) and _model(one).get("name") == _model(other).get("name")
    return has_same_name or _fingerprint(one) == _fingerprint(other)


def _differences(one: RunRecord, other: RunRecord) -> list[str]:
    """What two models differ in, of the things that every version of one model shares."""
    if not (_model(one) and _model(other)):
        return []
    return [words for key, words in _DEFINING_KEYS.items() if _model(one).get(key) != _model(other).get(key)]


def _model(run: RunRecord) -> ModelRecord:
    """Empty for another tool's results."""
    return run.get("model") or ModelRecord()


def _subject(run: RunRecord) -> str:
    return repr(_model(run).get("name")) if _model(run) else f"the table {listing(run.get('inputs') or ())}"


def _fingerprint(run: RunRecord) -> object:
    """The SHA-256 of the model file, or those of another tool's tables."""
    inputs = run.get("inputs") or {}
    return inputs.get(_model(run).get("file", "")) if _model(run) else sorted(inputs.values())


def _table_digests(run: RunRecord) -> dict[str, set[str]]:
    """The SHA-256 of the model's own tables, by file name, since a model may have been run from another folder."""
    replacements = (run.get("tables") or {}).values()
    digests: dict[str, set[str]] = {}
    for path, digest in (run.get("inputs") or {}).items():
        if path != _model(run).get("file") and path not in replacements:
            digests.setdefault(PurePath(path).name, set()).add(digest)
    return digests
