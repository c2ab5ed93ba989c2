"""The cost-effectiveness of the strategies in each scenario of a PSA."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.acceptability import decision_table
from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.cea.intervals import MonteCarloIntervals
from healthsim_cli.analysis.cea.outcomes import Outcomes
from healthsim_cli.analysis.cea.pairwise import pairwise_table
from healthsim_cli.results import stacked

_KEYS = ["group", "strategy"]
_OF_DRAWS = ["probability", "evpi", "evpi_se"]


def scenario_tables(
    scenarios: Mapping[str, Outcomes], comparator: str, willingness_to_pay: float
) -> dict[str, pd.DataFrame]:
    """The tables `scenario_icer` and `scenario_pairwise`. A scenario that lacks the comparator has no pairs."""
    icers = {}
    pairs = {}
    for name, outcomes in scenarios.items():
        icers[name] = _icers(outcomes, willingness_to_pay)
        pairs[name] = pairwise_table(outcomes.groups, comparator, willingness_to_pay, MonteCarloIntervals())
    return {"scenario_icer": stacked(icers, "scenario"), "scenario_pairwise": stacked(pairs, "scenario")}


def _icers(outcomes: Outcomes, willingness_to_pay: float) -> pd.DataFrame:
    """One scenario's `icer` table, with each strategy's probability of being best, and the EVPI."""
    table = icer_table(outcomes.means(), willingness_to_pay)
    if outcomes.has_draws:
        decision = decision_table(outcomes.groups, willingness_to_pay)
        table = table.merge(decision[[*_KEYS, *_OF_DRAWS]], on=_KEYS, how="left")
    else:
        table[_OF_DRAWS] = np.nan
    return table.assign(wtp=willingness_to_pay)
