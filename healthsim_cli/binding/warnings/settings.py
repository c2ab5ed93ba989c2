"""Warns of settings that do nothing, or that seem to be missing."""

from __future__ import annotations

import re
from collections.abc import Iterator

from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.errors import listing

_DEATH = re.compile(r"(?<![a-z])(dead|death|died|deceased)(?![a-z])", re.IGNORECASE)


def unused_weight_column(model: BoundModel) -> Iterator[str]:
    """Warns of a population column called `weight` that is neither the strata's weight nor read by a formula."""
    if "weight" in model.spec.population.model_fields_set:
        return
    for heading in model.definitions.declared.population.columns:
        if heading.lower() == "weight" and heading not in model.used:
            yield f"{model.place('population')}: every row counts the same; to use that column, add `weight: {heading}`"


def values_per_changed_cycle(model: BoundModel) -> Iterator[str]:
    """Warns of values `per: cycle`, where a scenario or an override has changed the length of a cycle."""
    per_cycle = [component.name for component in model.components if component.spec.per == "cycle"]
    if per_cycle and model.definitions.retimed:
        yield f"the cycle length has been changed, and the values of {listing(per_cycle)} are still `per: cycle`"


def unused_discount_timing(model: BoundModel) -> Iterator[str]:
    """Warns of `discount.at` in a model that cannot run in continuous time."""
    if model.spec.discount.at == "cycle_end" and not model.spec.events:
        place = model.place("discount", "at")
        yield f"{place}: only `des` reads this; in cycles, use `discount.timing: cycle_end`"


def unlisted_dead_states(model: BoundModel) -> Iterator[str]:
    """Warns of states that are named for death, in a model that has no `dead` key."""
    deaths = [name for name in model.spec.states if _DEATH.search(name)]
    if deaths and "dead" not in model.definitions.document.places.tree:
        yield (
            f"{model.place('states')}: no state is listed under `dead`, so life years and values count in all of "
            f"them; add `dead: [{listing(deaths)}]`, or `dead: []` if that is meant"
        )


def unchanging_trackers(model: BoundModel) -> Iterator[str]:
    """Warns of a tracker that is read, but that keeps its initial value under every strategy."""
    changed: set[str] = set()
    for strategy in model.bound_strategies:
        for rules in strategy.states:
            for transition in rules.all_transitions():
                changed.update(tracker for tracker, _ in (*transition.sets, *transition.updates))
    for tracker in model.spec.trackers:
        if tracker in model.used and tracker not in changed:
            place = model.place("trackers", tracker)
            yield (
                f"{place}: this never changes: no event sets it, and no move runs an `update` of it; "
                "if that is meant, it can go under `population.attributes`"
            )
