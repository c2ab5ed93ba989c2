"""Works out the cycle length and the horizon, which may be formulas."""

from __future__ import annotations

import math
from dataclasses import replace

from healthsim_cli import limits
from healthsim_cli.binding.context import DURATION
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.model.timeline import Timeline


def with_timeline(definitions: Definitions, rounds_horizon: bool) -> Definitions:
    """The definitions with their timeline, which every other formula may read.

    With `rounds_horizon`, a horizon that is written with a unit is rounded up to whole cycles.
    """
    time = definitions.spec.time
    cycle_length = _positive(Namespace(definitions), "cycle_length", time.cycle_length)
    # So far, the only structural names are those that the cycle length reads.
    reads_a_change = not definitions.findings.structural.isdisjoint(definitions.layers.changes)

    # The horizon's formula may read the cycle length.
    one_cycle = Timeline(time.unit, cycle_length, cycle_length, definitions.document.place("time", "horizon"))
    names = Namespace(replace(definitions, timeline=one_cycle))
    horizon = _positive(names, "horizon", time.horizon)
    cycles = horizon / cycle_length
    if cycles > limits.CYCLES:
        raise one_cycle.place.error(
            f"this makes {cycles:,.6g} cycles, and the limit is {limits.CYCLES:,}; use a longer cycle_length"
        )
    timeline = replace(one_cycle, horizon=horizon, horizon_has_unit=DURATION in names.read)
    if timeline.horizon_has_unit and not timeline.is_whole:
        next_cycle = float(timeline.times[-1])
        timeline = replace(timeline, horizon=next_cycle if rounds_horizon else horizon, unrounded_horizon=horizon)
    return replace(definitions, timeline=timeline, retimed=definitions.retimed or reads_a_change)


def _positive(names: Namespace, key: str, text: str) -> float:
    place = names.definitions.document.place("time", key)
    value = names.fixed(text, place)
    if not 0 < value < math.inf:
        raise place.error(f"this is {value:g}, and must be above 0")
    return value
