"""Writes a first verify file from a run, to pin a model's present results."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from healthsim_cli.engines.registry import find_engine
from healthsim_cli.errors import Place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Progress, Results
from healthsim_cli.verify.files import verify_file_of
from healthsim_cli.verify.running import PlannedRun
from healthsim_cli.verify.spec import FORMAT, Run
from healthsim_cli.version import __version__

SIGNIFICANT_DIGITS = 9
_HEADING = """\
# Recorded by `healthsim verify`. These are the model's own results, so they show that it has not changed,
# and not that it is right. Add published figures beside them, or in their place.
"""
_SAMPLED = """\
# They hold for this seed. To accept other random numbers, add `tolerance: {standard_errors: 4, source_size: %d}`.
"""


def record_verify_file(
    model_file: str | os.PathLike[str],
    *,
    engine: str | None = None,
    draws: int | None = None,
    individuals: int | None = None,
    seed: int = 1,
    overrides: Mapping[str, object] | None = None,
    tables: Mapping[str, str | os.PathLike[str]] | None = None,
    scenario: str | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> tuple[Path, Results]:
    """Runs a model, and writes a first verify file beside it that expects these results.

    Args:
        model_file: The model's YAML file.
        engine: The engine to run it on; by default the one that the model needs.
        draws: The number of draws, to record a PSA in place of the base case.
        individuals: How many people to simulate, on an engine that has individuals.
        seed: The seed of the random numbers.
        overrides: Changes to the model, as `load_model` takes them.
        tables: Other table files, as `load_model` takes them.
        scenario: One of the model's scenarios.
        runner: Where the work is done; by default on all cores.
        progress: Is called with the steps done and the steps in all.

    Returns:
        The path of the verify file, and the results.

    Raises:
        InputError: The model has a verify file already, which is never replaced; or it cannot be run.

    Example:
        >>> import shutil
        >>> path, results = healthsim.record_verify_file(shutil.copy("sick_sicker.yaml", "mine.yaml"))
        >>> path.name
        'mine.verify.yaml'
    """
    model = Path(model_file)
    path = verify_file_of(model)
    if os.path.lexists(path):
        raise Place(str(path)).error("this file exists, and may hold published figures", "remove it to record afresh")
    spec = Run.model_construct(
        command="psa" if draws else engine,
        engine=engine if draws else None,
        draws=draws,
        individuals=individuals,
        seed=seed,
        set={name: str(value) for name, value in (overrides or {}).items()},
        scenario=scenario,
    )
    files = {name: os.fspath(file) for name, file in (tables or {}).items()}
    run = PlannedRun(model, spec, files, runner=runner, progress=progress)
    results = run.results()
    text = _file_text(run, results)
    with path.open("x", encoding="utf-8") as stream:
        stream.write(text)
    return path, results


def _file_text(run: PlannedRun, results: Results) -> str:
    entry = _run_entry(run, results.run)
    entry["expect"] = [{"table": "summary", "rows": _summary_rows(results)}]
    content: dict[str, Any] = {"format": FORMAT, "source": f"Recorded by healthsim {__version__}"}
    if run.model_file.suffix not in (".yaml", ".yml"):
        content["model"] = run.model_file.name
    content["runs"] = [entry]
    sample_size = entry.get("draws") or entry.get("individuals")
    heading = _HEADING + _SAMPLED % sample_size if sample_size else _HEADING
    return heading + yaml.dump(content, Dumper=_Dumper, default_flow_style=None, **_LAYOUT)


def _run_entry(run: PlannedRun, record: RunRecord) -> dict[str, Any]:
    """The keys that repeat the run, with its defaults written out."""
    entry: dict[str, Any] = {"name": "Recorded results", "command": record["command"]}
    if run.spec.draws:
        entry["engine"] = record["engine"]
        entry["draws"] = record["draws"]
    if find_engine(record["engine"]).is_stochastic:
        entry["individuals"] = record["individuals"]
    if "draws" in entry or "individuals" in entry:
        entry["seed"] = record["seed"]
    if run.spec.scenario:
        entry["scenario"] = run.spec.scenario
    if run.spec.set:
        entry["set"] = run.spec.set
    if run.tables:
        entry["tables"] = {name: _relative(file, run.model_file.parent) for name, file in run.tables.items()}
    return entry


def _summary_rows(results: Results) -> list[list[str]]:
    headings = ["strategy", "group", "outcome", "mean"]
    rows = results["summary"][headings].itertuples(index=False)
    return [headings, *([*keys, _digits(mean)] for *keys, mean in rows)]


class _Figure(str):
    """A number that is written without quotes, and with its trailing zeros."""


class _Dumper(yaml.SafeDumper):
    """Indents lists under their keys."""

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


_Dumper.add_representer(_Figure, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:float", str(text)))
_LAYOUT: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 10_000}


def _digits(value: float) -> str:
    """A result as the file records it; empty for a group that nobody is in."""
    if not math.isfinite(value):
        return ""
    return _Figure(f"{value:#.{SIGNIFICANT_DIGITS}g}" if abs(value) > 1e-13 else f"{0:.12f}")


def _relative(file: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).expanduser().resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(Path(file).resolve())
