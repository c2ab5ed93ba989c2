"""What the record of a run says of how its individuals were sampled, and the warning that they are too uneven."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.strata import sampling_shares, strata_scope, stratum_weights
from healthsim_cli.model.draws import Draws
from healthsim_cli.options import option
from healthsim_cli.record import RunRecord
from healthsim_cli.runs.job import Job

_FEWEST_EFFECTIVE_PEOPLE = 50  # below which a standard error is itself too uncertain to trust


def note_sampling(run: RunRecord, job: Job) -> None:
    """Adds to the record of a run of individuals whether its subgroups are drawn, and the weights of oversampling."""
    model = job.model
    population = model.population
    if population.groupings:
        run["model"]["has_drawn_groups"] = True
    if population.oversample is None:
        return
    with np.errstate(all="ignore"):
        by_strategy = stratum_weights(model, Draws(), strata_scope(model, Draws()))
        shares = by_strategy[:, :, 0]  # (strategy, stratum)
        weights = np.nan_to_num(shares / sampling_shares(model, by_strategy)[:, 0])

    largest = np.full(len(model.groups), weights.max())
    if population.groups and not population.groupings:
        largest[1:] = 0
        np.maximum.at(largest[1:], population.group, weights.max(axis=0))
    run["model"]["largest_weights"] = dict(zip(model.groups, largest.tolist(), strict=True))

    effective_people = job.individuals / (shares * weights).sum(axis=1).max()  # Kish's effective sample size
    if effective_people < min(_FEWEST_EFFECTIVE_PEOPLE, job.individuals / 2):
        run["warnings"].append(
            f"{model.place('population', 'oversample')}: the common rows get so few individuals that the "
            f"{job.individuals:,} may count for as little as {effective_people:.2g} would without it, and means and "
            f"standard errors cannot be trusted; oversample less, or raise {option('individuals')}"
        )
