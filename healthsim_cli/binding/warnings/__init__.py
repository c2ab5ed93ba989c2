"""Warnings of what the model file allows, but its author is unlikely to have meant. None of them changes a result.

Each check is a function that takes a `BoundModel` and yields warnings. To add one, list it in `_CHECKS`.
"""

from __future__ import annotations

from collections.abc import Iterable

from healthsim_cli.binding.warnings import settings
from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.binding.warnings.cure import cured_who_never_die
from healthsim_cli.binding.warnings.discounting import discounting_in_counts, discounting_in_values
from healthsim_cli.binding.warnings.doses import counts_of_doses, weighted_doses
from healthsim_cli.binding.warnings.draws import strategy_values_lost_in_psa, unpaired_draws
from healthsim_cli.binding.warnings.rates import rates_counted_by_the_year
from healthsim_cli.binding.warnings.second_curve import survival_counted_twice
from healthsim_cli.binding.warnings.tree import undiscounted_tree, via_never_passed
from healthsim_cli.binding.warnings.unreached import unreached_states
from healthsim_cli.model.model import Model

__all__ = ["BoundModel", "model_warnings"]

_CHECKS = (
    settings.unused_weight_column,
    settings.values_per_changed_cycle,
    settings.unused_discount_timing,
    settings.unlisted_dead_states,
    settings.unchanging_trackers,
    survival_counted_twice,
    weighted_doses,
    counts_of_doses,
    rates_counted_by_the_year,
    discounting_in_counts,
    discounting_in_values,
    cured_who_never_die,
    unpaired_draws,
    strategy_values_lost_in_psa,
    undiscounted_tree,
    via_never_passed,
)


def model_warnings(model: BoundModel, scenarios: Iterable[Model] | None) -> list[str]:
    """All the warnings for a model.

    Args:
        model: The model, which has been bound without errors.
        scenarios: The model under each of its scenarios, which are read only if a state is not reached without them.
            It is None where the model is itself a scenario, which is free to leave states empty.
    """
    warnings = [warning for check in _CHECKS for warning in check(model)]
    if scenarios is not None:
        warnings += unreached_states(model, scenarios)
    return warnings
