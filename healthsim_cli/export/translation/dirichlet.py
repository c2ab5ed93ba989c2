"""The shares of a Dirichlet. When some are set, the others share what is left, in the proportions that they had."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import Expression, call, expression, total
from healthsim_cli.export.translation.names import Names, single
from healthsim_cli.export.translation.sections import DERIVED
from healthsim_cli.model.layers import Layer
from healthsim_cli.spec.changes import Step

Shares = Mapping[str, Expression]


def rescale_factor(name: str, left_over: Expression, free: Expression, qualifiers: Mapping[str, str]) -> Expression:
    """What the shares that are not set are multiplied by. They add up to `free`, and must come to `left_over`."""
    factor = call("IF", call(">", free, 0), left_over / free, call("IF", call(">", left_over, 1e-9), call("NA"), 0))
    return named(f"{name}: rescaling", DERIVED, factor, "keeps the shares adding up to 1", qualifiers)


def rescaled(names: Names, name: str, shares: Shares, fixed: Shares) -> Shares:
    """All the shares of the Dirichlet `name`: those in `fixed` as given there, and the others rescaled."""
    if not fixed:
        return shares
    free = total(share for key, share in shares.items() if key not in fixed)
    factor = rescale_factor(name, 1 - total(fixed.values()), free, names.qualifiers)
    return {key: fixed[key] if key in fixed else share * factor for key, share in shares.items()}


def set_by(names: Names, before: Shares, layers: Mapping[str, Sequence[Layer]]) -> Shares:
    """The new values of the entries that `layers` change."""
    values: dict[str, Expression] = {}
    for key, share in before.items():
        for layer in layers.get(key, ()):
            earlier = partial(expression, values.get(key, share))
            values[key] = single(names.translate(layer.text, layer.place, {key: earlier}))
    return values


def after_changes(names: Names, name: str, counts: Shares) -> tuple[Shares, set[str]]:
    """The shares after the scenario and the overrides, and the entries that then stay fixed when another is set."""
    changes = names.context.model.layers.changes

    def set_in(step: Step, before: Shares) -> Shares:
        return set_by(
            names, before, {key: [each for each in changes.get(key, ()) if each.step == step] for key in before}
        )

    declared = {key: count / total(counts.values()) for key, count in counts.items()}
    by_scenario = set_in(Step.SCENARIO, declared)
    after_scenario = rescaled(names, name, declared, by_scenario)
    by_overrides = set_in(Step.SET, after_scenario)
    if len(by_scenario) == len(counts):
        return rescaled(names, name, after_scenario, by_overrides), set(by_overrides)
    fixed = {**by_scenario, **by_overrides}
    return rescaled(names, name, declared, fixed), set(fixed)
