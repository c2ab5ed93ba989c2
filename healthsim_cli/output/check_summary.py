"""Prints what `check` found."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from healthsim_cli.errors import listing
from healthsim_cli.output.format import counted
from healthsim_cli.output.render.terminal import Terminal


def _time(value: float) -> str:
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "not reached"
    return f"{value:,.4g}" if value < 1e4 else f"{value:,.0f}"


def _median(shortest: float, longest: float) -> str:
    low, high = map(_time, (shortest, longest))
    return low if low == high else f"{low} to {high}"


def print_check(terminal: Terminal, found: Mapping[str, Any]) -> None:
    model = found["model"]
    terminal.heading(model["name"])
    terminal.text(f"{model['file']} is valid.")
    facts = {
        "states": listing([name + " (dead)" * (name in model["dead"]) for name in model["states"]], 30),
        "tunnel states": "" if found["engines"]["cohort"] else listing(found["tunnels"]),
        "strategies": listing(model["strategies"], 30),
        "population": counted(found["population_rows"], "row")
        + (f" in {counted(found['subgroups'], 'subgroup')}" if found["subgroups"] else ""),
        "drawn in a PSA": listing(found["uncertain"]) or "nothing",
        "scenarios": listing(found["scenarios"]),
    }
    terminal.facts("Model", {label: text for label, text in facts.items() if text})
    terminal.facts(
        "Engines", {name: f"no: {refusal}" if refusal else "yes" for name, refusal in found["engines"].items()}
    )
    terminal.facts(f"Conventions, for {found['engine']}", found["conventions"])
    if found["medians"]:
        rows = [
            [each["curve"], each["strategy"], _median(each["shortest"], each["longest"])] for each in found["medians"]
        ]
        note = "Base case, from time 0. A range is over the rows of the population."
        terminal.table(
            "Survival curves", ["Curve", "Strategy", f"Median ({model['time_unit']}s)"], rows, labels=2, notes=[note]
        )
    if found["tables_read"]:
        terminal.heading("Tables")
    for table in found["tables_read"]:
        terminal.text(f"{table['file']}: {counted(table['rows'], 'row')} of {listing(table['columns'])}", indent=4)
        for note in table["notes"]:
            terminal.text(f"  {note}", indent=4)
    unused: dict[str, list[str]] = {}
    for name, kind in found["unused"].items():
        unused.setdefault(f"{kind}s", []).append(name)
    terminal.facts("Unused", {kind: ", ".join(names) for kind, names in unused.items()})
