"""Cost-effectiveness analysis of a run's results, or of a table from any other tool."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
from healthsim_cli.analysis.cea.analysis import ANALYSED_DRAWS, Analysis
from healthsim_cli.analysis.cea.shortfall import Shortfall
from healthsim_cli.analysis.cea.source import Source, open_source
from healthsim_cli.analysis.cea.table_layout import TableLayout
from healthsim_cli.analysis.voi.study_plan import SampleSizes, StudyCosts, StudyPlan, plan_studies
from healthsim_cli.errors import InputError
from healthsim_cli.options import command, option, option_place
from healthsim_cli.results import Progress, Results
from healthsim_cli.store.saving import StepResults

__all__ = ["ANALYSED_DRAWS", "run_cea"]


def run_cea(
    source: Results | pd.DataFrame | str | Path | Source,
    *,
    willingness_to_pay: float | None = None,
    grid: Sequence[float] | None = None,
    comparator: str | None = None,
    evppi: Sequence[str | Sequence[str]] = (),
    rank_parameters: bool = False,
    population: AffectedPopulation | None = None,
    numbers_needed: Sequence[str] = (),
    treated: str | None = None,
    parameters: pd.DataFrame | str | Path | None = None,
    layout: TableLayout | None = None,
    evsi: str | Sequence[str] | StudyPlan = (),
    sample_sizes: SampleSizes | None = None,
    study_cost: StudyCosts | None = None,
    seed: int = 1,
    shortfall: Shortfall | None = None,
    progress: Progress | None = None,
) -> StepResults:
    """Analyses cost-effectiveness and, given the draws of a PSA, decision uncertainty and the value of information.

    Args:
        source: A run's results or their folder; or another tool's table, as a file or a DataFrame, with the columns
            `strategy`, `cost` and `effect`, and `draw` and `group` if it has those.
        willingness_to_pay: The value of a unit of effect. By default it is the run's, or else 50,000; or, where that
            is outside a given `grid`, the grid's middle point.
        grid: The values of willingness to pay for the curves. By default they run from 0 to twice the one above.
        comparator: The strategy that each other is compared with. By default it is the run's, or else the first.
            For a table of increments alone, it names the strategy that they are over.
        evppi: The parameters to find the EVPPI of. Each entry is a name, or several that would be learnt together,
            as `"a,b"` or `["a", "b"]`.
        rank_parameters: Whether to rank every parameter by its own EVPPI.
        population: The people whom the decision affects, for the population EVPI, EVPPI and EVSI.
        numbers_needed: The outcomes or measures to find the number needed to treat or screen for.
        treated: The measure that counts the people treated or screened. By default that is everyone.
        parameters: The parameters of another tool's draws, for the EVPPI and EVSI: a table with a row a draw.
        layout: How to read another tool's table, if its columns have other names or another arrangement.
        evsi: The studies to value, each as what it observes: `"binomial(p1), binomial(p2)"`. They are valued at the
            willingness to pay, and over the `grid` if that is given.
        sample_sizes: Their sizes, as a list or as `"START:STOP:STEP"`. By default, eight from 10 to 2,000.
        study_cost: Their cost as a formula of `n`, or one for each. With `population` it gives the best size.
        seed: The seed of the studies' simulated data.
        shortfall: The general population, for the QALY shortfall and its severity weight.
        progress: Called with the regressions done and the number in all.

    Returns:
        The tables `icer` and `pairwise`. From draws, also `decision`, `ceac`, `evpi`, `running_means` and
        `enough_draws`. From a PSA with scenarios, `scenario_icer` and `scenario_pairwise`. On request, `evppi`,
        `evppi_ranking`, `evsi` with `studies`, `shortfall` and `numbers_needed`.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"strategy": ["Usual", "Drug"], "cost": [1000, 7000], "effect": [5.0, 5.5]})
        >>> healthsim.run_cea(table, willingness_to_pay=20_000)["pairwise"][["strategy", "icer", "incremental_nmb"]]
          strategy     icer  incremental_nmb
        0     Drug  12000.0           4000.0
        >>> analysis = healthsim.run_cea(healthsim.run_psa(model, 100), rank_parameters=True)
        >>> list(analysis.tables)
        ['icer', 'pairwise', 'decision', 'ceac', 'evpi', 'running_means', 'enough_draws', 'evppi_ranking']
    """
    evppi = [evppi] if isinstance(evppi, str) else evppi
    measures = [numbers_needed] if isinstance(numbers_needed, str) else list(dict.fromkeys(numbers_needed))
    if treated is not None and not measures:
        needed_for = option("numbers_needed", ["MEASURE"])
        raise InputError(f"{option('treated')} counts the people for {needed_for}, which is not given")
    studies = evsi if isinstance(evsi, StudyPlan) else plan_studies(evsi, sample_sizes, study_cost, seed, grid)
    if studies and studies.costs and not population:
        raise option_place("study_cost").error(
            "a study's cost is set against its value to all the people affected",
            f"give their number with {option('incidence')} and {option('years')}",
        )
    needs_parameters = bool(evppi or rank_parameters or studies)
    if not isinstance(source, Source):
        columns = [*measures, treated] if treated else measures
        source = open_source(source, layout or TableLayout(), columns, parameters, needs_parameters, comparator)

    analysis = Analysis(source, willingness_to_pay, grid, comparator)
    if source.outcomes.has_draws:
        analysis.add_decision_uncertainty()
    elif needs_parameters or population:
        raise source.place.error(
            "the value of information needs the draws of a PSA, and there are none here",
            f"run {command('psa', 'run_psa')} first; "
            f"for another tool's draws, name their column with {option('draw_column')}",
        )
    if source.scenarios:
        analysis.add_scenarios()
    if shortfall:
        analysis.add_shortfall(shortfall)
    if studies:
        analysis.add_evsi(studies, progress)
    analysis.add_evppi(evppi, rank_parameters, progress)
    if population:
        analysis.add_population_values(population)
    if studies and studies.costs:
        analysis.add_net_benefit_of_sampling(studies)
    if measures:
        analysis.add_numbers_needed(measures, treated)
    return analysis.results(population, treated)
