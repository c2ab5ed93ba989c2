"""The shell commands that a verification suggests, such as the one that repeats a run."""

from __future__ import annotations

from healthsim_cli import shell
from healthsim_cli.results import Results
from healthsim_cli.tables.numbers import format_number
from healthsim_cli.verify.running import PlannedRun

_DEFAULT_SEED = 1
_SWITCH_BY_TABLE = {"tornado": "--one-way", "scenarios": "--scenarios", "scenario_draws": "--scenarios"}


def record_command(model: object) -> str:
    """The command that writes a model's first verify file."""
    return shell.command_line(["healthsim", "verify", "--record", model])


def command_line(run: PlannedRun, results: Results) -> str:
    """The command that gives `results`."""
    words = ["healthsim", results.run["command"], str(run.model_file)]
    for flag, given in _flags(run, results).items():
        values = given if isinstance(given, list) else [given]
        for value in values:
            if value is not None:
                words += [flag, str(value)]
    words += [switch for table, switch in _SWITCH_BY_TABLE.items() if table in results]
    return shell.command_line(words)


def _flags(run: PlannedRun, results: Results) -> dict[str, object]:
    """The value of each flag: None to leave it out, or a list to repeat it."""
    spec = run.spec
    is_seeded = spec.seed != _DEFAULT_SEED and results.run.get("seed") is not None
    willingness_to_pay = spec.wtp if spec.command in ("psa", "dsa") else None
    return {
        "--targets": run.targets or None,
        "--engine": spec.engine,
        "--draws": spec.draws,
        "-n": spec.individuals,
        "--seed": spec.seed if is_seeded else None,
        "--scenario": spec.scenario,
        "--set": [f"{name}={value}" for name, value in spec.set.items()],
        "--table": [f"{name}={file}" for name, file in run.tables.items()],
        "--comparator": spec.comparator,
        "--landmarks": spec.landmarks,
        "--wtp": None if willingness_to_pay is None else format_number(willingness_to_pay),
        "--parameter": spec.parameters,
        "--vary": spec.vary,
        "--two-way": ",".join(spec.two_way) if spec.two_way else None,
        "--threshold": spec.thresholds,
        "--points": spec.points,
        "--group": spec.group,
    }
