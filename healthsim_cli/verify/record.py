"""Writes a first verify file from a run, to pin a model's present results."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from healthsim_cli.errors import Place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress, Results
from healthsim_cli.verify.files import verify_file_of
from healthsim_cli.verify.running import Job
from healthsim_cli.verify.spec import FORMAT, Run
from healthsim_cli.version import __version__

SIGNIFICANT_DIGITS = 9
_HEADING = """\
# Written by `healthsim verify --record`. These are the model's own results, so they show that it has not changed,
# and not that it is right. Add published figures beside them, or in their place.
"""
_SAMPLED = """\
# They hold for this seed. To accept other random numbers, add `tolerance: {standard_errors: 4, source_size: %d}`.
"""


def record(
    model: Path, options: Mapping[str, Any], runner: Runner | None = None, progress: Progress | None = None
) -> tuple[Path, Results]:
    """`options` are fields of a `Run`, with `tables` from the working folder. An existing file is never replaced."""
    path = verify_file_of(model)
    if os.path.lexists(path):
        raise Place(str(path)).error("this file exists, and may hold published figures", "remove it to record afresh")
    options = {key: value for key, value in options.items() if value not in (None, {})}
    tables = options.get("tables", {})
    results = Job(model, Run.model_construct(**options), tables).simulate((), runner, progress)

    made = results.run
    run = {"name": "Recorded results", "command": made["command"]}
    if made["command"] == "psa":
        run |= {"engine": made["engine"], "draws": made["draws"]}
    if made["engine"] != "cohort":
        run["individuals"] = made["individuals"]
    if made["command"] != "cohort":
        run["seed"] = made["seed"]
    run |= {key: options[key] for key in ("scenario", "set", "comparator") if key in options}
    if tables:
        run["tables"] = {name: _relative(file, path.parent) for name, file in tables.items()}
    rows = [["strategy", "group", "outcome", "mean"]]
    rows += [[*keys, _digits(mean)] for *keys, mean in results["summary"][rows[0]].itertuples(index=False)]
    run["expect"] = [{"table": "summary", "rows": rows}]
    content: dict[str, Any] = {"format": FORMAT, "source": f"Recorded by healthsim {__version__}"}
    if model.suffix not in (".yaml", ".yml"):
        content["model"] = model.name

    size = made["draws"] if made["command"] == "psa" else run.get("individuals")
    body = yaml.dump({**content, "runs": [run]}, Dumper=_Dumper, default_flow_style=None, **_LAYOUT)
    with path.open("x", encoding="utf-8") as stream:
        stream.write(_HEADING + (_SAMPLED % size if size else "") + body)
    return path, results


class _Figure(str):
    """Written without quotes, and with its trailing zeros."""


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


_Dumper.add_representer(_Figure, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:float", str(text)))
_LAYOUT: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 10_000}


def _digits(value: float) -> str:
    """Empty for a group that nobody is in."""
    if not math.isfinite(value):
        return ""
    return _Figure(f"{value:#.{SIGNIFICANT_DIGITS}g}" if abs(value) > 1e-13 else f"{0:.12f}")


def _relative(file: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).expanduser().resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(Path(file).resolve())
