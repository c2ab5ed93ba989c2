"""The limits that every engine with cycles shares."""

from __future__ import annotations

from healthsim_cli import limits
from healthsim_cli.errors import Problem
from healthsim_cli.model.model import Model


def over_limit(model: Model, what: str, count: int, limit: int) -> Problem | None:
    """The obstacle that there is if `count`, which grows with the number of cycles, is above its limit."""
    if count <= limit:
        return None
    message = f"{what} come to {count:,}, and the limit is {limit:,} (a longer cycle_length lowers that)"
    return Problem(model.timeline.place, message)


def obstacle_to_cycles(model: Model) -> Problem | None:
    """Why a model cannot be run cycle by cycle, or None if it can."""
    timeline = model.timeline
    steps = len(model.strategies) * len(model.states) * (timeline.cycles + 1)
    too_many = over_limit(model, "strategies × states × cycles", steps, limits.STATE_CYCLES)
    if too_many or timeline.is_whole:
        return too_many
    return Problem(
        timeline.place,
        f"the horizon, {timeline.horizon:g}, is not a whole number of cycles of {timeline.cycle_length:g} "
        f"(change the cycle_length, or make the horizon {timeline.times[-1]:g}); "
        f"a horizon with a unit, as in `{timeline.horizon:g} {timeline.unit}s`, is rounded up",
    )
