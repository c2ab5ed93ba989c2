"""Says in words what a run was."""

from __future__ import annotations

from healthsim_cli.engines.registry import recorded_engine
from healthsim_cli.output.format import counted
from healthsim_cli.record import RunRecord

_ANALYSES = {
    "psa": "probabilistic sensitivity analysis",
    "dsa": "sensitivity analysis",
    "calibrate": "calibration",
    "budget": "budget impact",
    "fit": "survival curves fitted by maximum likelihood",
    "reconstruct": "patients rebuilt from a figure",
}


def describe_run(run: RunRecord) -> str:
    """`Microsimulation, 10,000 individuals, seed 1`. The record of a `cea` describes the run that it analysed."""
    command = run.get("source_command") or run.get("command", "")
    engine = recorded_engine(run.get("engine"))
    draws = run.get("draws")
    individuals = run.get("individuals") if engine is None or engine.is_stochastic else None

    parts = []
    if command in _ANALYSES:
        parts.append(_ANALYSES[command])
    if (run.get("model") or {}).get("form") == "tree":
        parts.append("decision tree")
    elif engine:
        parts.append(engine.title)
    if draws:
        parts.append(counted(draws, "draw"))
    if individuals:
        people = counted(individuals, "individual")
        parts.append(f"{people} a draw" if draws else people)
    if (draws or individuals) and run.get("seed") is not None:
        parts.append(f"seed {run['seed']}")
    text = ", ".join(parts)
    return text[:1].upper() + text[1:]


def describe_changes(run: RunRecord) -> str:
    """What a run changed in the model: `scenario Cheap; hr=0.8`."""
    parts = [f"scenario {run['scenario']}"] if run.get("scenario") else []
    parts += [f"{name}={value}" for name, value in sorted((run.get("overrides") or {}).items())]
    parts += [f"table {name}={file}" for name, file in sorted((run.get("tables") or {}).items())]
    return "; ".join(parts)
