"""Settings that do nothing, or that are missing."""

from __future__ import annotations

import re
from collections.abc import Iterator

from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.errors import listing

_DEATH = re.compile(r"(?<![a-z])(dead|death|died|deceased)(?![a-z])", re.IGNORECASE)


def idle_or_missing_settings(model: BoundModel) -> Iterator[str]:
    definitions = model.definitions
    spec, place = definitions.spec, definitions.document.place
    for heading in definitions.declared.population.columns:
        if (
            heading.lower() == "weight"
            and heading not in model.used
            and "weight" not in spec.population.model_fields_set
        ):
            yield f"{place('population')}: every row counts the same; to use that column, add `weight: {heading}`"
    if per_cycle := [each.component.name for each in model.counted if each.spec.per == "cycle" and definitions.retimed]:
        yield f"the cycle length has been changed, and the values of {listing(per_cycle)} are still `per: cycle`"
    if spec.discount.at == "cycle_end" and not spec.events:
        yield f"{place('discount', 'at')}: only `des` reads this; in cycles, each row is discounted at its own time"
    if "dead" not in spec.model_fields_set and (deaths := [name for name in spec.states if _DEATH.search(name)]):
        yield (
            f"{place('states')}: no state is listed under `dead`, so life years and values count in all of them; "
            f"add `dead: [{listing(deaths)}]`, or `dead: []` if that is meant"
        )
    moves = [
        move
        for arm in model.bound_strategies
        for rules in arm.states
        for move in (*rules.transitions, *(move for event in rules.events for move in event.transitions))
    ]
    changed = {name for move in moves for name, _ in (*move.sets, *move.updates)}
    for name in spec.trackers:
        if name in model.used and name not in changed:
            yield f"{place('trackers', name)}: this never changes: no event sets it, and no move runs an `update` of it"
