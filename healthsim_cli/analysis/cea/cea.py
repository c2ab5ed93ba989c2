"""Cost-effectiveness analysis of a run's results, or of a table from any other tool."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.cea.acceptability import acceptability, decision_table
from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
from healthsim_cli.analysis.cea.convergence import enough_draws, running_means
from healthsim_cli.analysis.cea.external_results import TableLayout
from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.cea.numbers_needed import numbers_needed_table
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.cea.pairwise import MonteCarloIntervals, pairwise_table
from healthsim_cli.analysis.cea.source import Source, open_source
from healthsim_cli.analysis.voi.evppi import evppi_ranking, evppi_table, parameter_sets
from healthsim_cli.errors import InputError, listing, suggest
from healthsim_cli.record import RESULT_FORMAT
from healthsim_cli.results import Progress, Results
from healthsim_cli.tables.cells import fold
from healthsim_cli.version import __version__

DEFAULT_WILLINGNESS_TO_PAY = 50_000.0
GRID_STEPS = 100
ANALYSED_DRAWS = "analysed_draws"  # not `draws`, which may well be the name of the very file that was read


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
    progress: Progress | None = None,
) -> Results:
    """Analyse `source`: a run's results, their folder, or a table with columns strategy, cost and effect.

    The tables are `icer` and `pairwise`; from draws also `decision`, `ceac`, `evpi`, `running_means` and
    `enough_draws`; and on request `evppi`, `evppi_ranking` and `numbers_needed`. `willingness_to_pay` defaults to
    the run's, or else 50,000, and the `grid` for the curves runs from 0 to twice that. Each entry of `evppi` is a
    parameter, or several that are learnt together (`"a,b"`). `layout` says how to read another tool's table, and
    `parameters` holds the parameters of its draws.
    """
    evppi = [evppi] if isinstance(evppi, str) else evppi
    measures = list(dict.fromkeys([numbers_needed] if isinstance(numbers_needed, str) else numbers_needed))
    if treated is not None and not measures:
        raise InputError("--treated counts the people for --number-needed MEASURE, which is not given")

    wanted = [*measures, *filter(None, [treated])]
    opened = (
        source
        if isinstance(source, Source)
        else open_source(source, layout or TableLayout(), wanted, parameters, bool(evppi or rank_parameters))
    )
    recorded = opened.results.run
    willingness_to_pay = given_willingness_to_pay(recorded) if willingness_to_pay is None else willingness_to_pay
    price, prices = _prices(willingness_to_pay, grid)
    outcomes, groups = opened.outcomes, opened.outcomes.groups
    comparator = _comparator(comparator, opened)
    warnings = [*opened.warnings, *outcomes.warnings, *_doubts(opened)]
    if not outcomes.has_draws and (evppi or rank_parameters or population):
        raise opened.place.error(
            "the value of information needs the draws of a PSA, and there are none here",
            "run `healthsim psa` first; for another tool's draws, name their column with --draw-column",
        )
    if not outcomes.has_draws and recorded.get("command") == "psa":
        warnings.append("the PSA has one draw, so there are no intervals, acceptability curves or EVPI")
    elif not outcomes.has_draws and grid is not None:
        warnings.append("there are no draws, so there are no curves to use --wtp-grid for")

    of_individuals = recorded.get("command") in ("micro", "des")
    error = MonteCarloIntervals(opened.results if of_individuals else None)
    if of_individuals and len(outcomes.strategies) > 2 and comparator != recorded.get("comparator", comparator):
        warnings.append(
            f"the run measured Monte Carlo error against {recorded['comparator']}, so other pairs have no interval; "
            f"to get them, repeat the run with --comparator {comparator!r}"
        )
    tables = {"icer": icer_table(outcomes.means(), price), "pairwise": pairwise_table(groups, comparator, price, error)}
    if outcomes.has_draws:
        tables["decision"] = decision_table(groups, price)
        tables["ceac"], tables["evpi"] = acceptability(groups, prices)
        tables["running_means"] = running_means(groups, comparator, price)
        if any(len(group.strategies) > 1 for group in groups):
            tables["enough_draws"] = enough_draws(groups, tables["decision"])
    if opened.parameters:
        drawn, sets = opened.parameters, parameter_sets(evppi, opened.parameters.names)
        values = drawn.values(drawn.names if rank_parameters else [name for names in sets.values() for name in names])
        if sets:
            tables["evppi"] = evppi_table(groups, values, sets, sorted({*prices, price}), progress)
        if rank_parameters:
            tables["evppi_ranking"] = evppi_ranking(groups, values, price, progress)
        estimates = pd.concat([table for name, table in tables.items() if name.startswith("evppi")])
        if len(lacking := estimates.loc[estimates["evppi"].isna(), "group"].unique()):
            warnings.append(f"there are too few draws for an EVPPI in {listing(map(repr, lacking))}")

    model = recorded.get("model", {})
    if population:
        _add_population_values(tables, population, model.get("group_sizes", {}), warnings)
    if measures:
        gains = {name for name, kind in model.get("components", {}).items() if kind == "effect"}
        tables["numbers_needed"] = numbers_needed_table(
            groups,
            measures,
            comparator,
            error,
            treated=treated,
            benefits={"effect", "life_years", *gains},
            group_sizes=model.get("group_sizes", {}),
        )

    run: dict[str, Any] = {
        "result_format": RESULT_FORMAT,
        "version": __version__,
        "command": "cea",
        "source_command": recorded.get("command"),
        **{key: recorded[key] for key in ("engine", "seed", "individuals", "model") if key in recorded},
        "draws": len(outcomes.draws) if outcomes.has_draws else None,
        "comparator": comparator,
        "willingness_to_pay": price,
        "willingness_to_pay_given": willingness_to_pay is not None,
        "grid": prices if outcomes.has_draws else None,
        "population": asdict(population) | {"size": population.size} if population else None,
        "treated": treated,
        "effect_name": opened.effect_name,
        "inputs": opened.inputs,
        "reading": opened.reading,
        "warnings": warnings,
    }
    return Results(tables, run)


def given_willingness_to_pay(record: Mapping[str, Any]) -> float | None:
    """The willingness to pay in the record of a run or a step, unless that was only the default."""
    return record.get("willingness_to_pay") if record.get("willingness_to_pay_given", True) else None


def _prices(willingness_to_pay: float | None, grid: Sequence[float] | None) -> tuple[float, list[float]]:
    """The one willingness to pay, and the grid; each follows the other where only one is given."""
    for flag, values in (("--wtp", [willingness_to_pay or 0]), ("--wtp-grid", () if grid is None else grid)):
        if wrong := [f"{value:g}" for value in values if not 0 <= value < math.inf]:
            raise InputError(f"{flag}: a willingness to pay is an amount of 0 or more, not {listing(wrong, 3)}")
    if grid is None:
        price = DEFAULT_WILLINGNESS_TO_PAY if willingness_to_pay is None else float(willingness_to_pay)
        middle = price or DEFAULT_WILLINGNESS_TO_PAY
        steps = (float(f"{2 * middle * step / GRID_STEPS:.12g}") for step in range(GRID_STEPS + 1))
        return price, [middle if 2 * step == GRID_STEPS else value for step, value in enumerate(steps)]
    prices = sorted({float(value) for value in grid})
    if not 0 < len(prices) <= limits.WTP_GRID_POINTS:
        raise InputError(
            f"--wtp-grid: the grid has {len(prices):,} points, and needs from 1 to {limits.WTP_GRID_POINTS:,}"
        )
    if willingness_to_pay is not None:
        return float(willingness_to_pay), prices
    covered = prices[0] <= DEFAULT_WILLINGNESS_TO_PAY <= prices[-1]
    return (DEFAULT_WILLINGNESS_TO_PAY if covered else prices[len(prices) // 2]), prices


def _comparator(asked: str | None, source: Source) -> str:
    strategies = source.outcomes.strategies
    if asked is None:
        recorded = source.results.run.get("comparator")
        return recorded if recorded in strategies else strategies[0]
    if asked not in strategies:
        raise InputError(f"--comparator: there is no strategy {asked!r}; {suggest(asked, strategies)}")
    return asked


def _doubts(source: Source) -> Iterator[str]:
    """Signs that the table does not mean what the analysis takes it to mean."""
    name, strategies = source.effect_name, source.outcomes.strategies
    is_burden = re.search(r"(?<![a-z])dalys?(?![a-z])", name.lower()) and not re.search("avert|avoid", name.lower())
    if is_burden and all((group.effect.mean(axis=1) > 0).all() for group in source.outcomes.groups):
        yield f"the effect is {name!r}, and more effect is taken to be better: give DALYs averted, or negative DALYs"
    if len(strategies) == 1:
        yield f"there is only one strategy, {strategies[0]!r}, so there is nothing to compare"
    spellings: dict[str, str] = {}
    for strategy in strategies:
        if (first := spellings.setdefault(fold(strategy), strategy)) != strategy:
            yield f"{first!r} and {strategy!r} are taken as two strategies; if they are one, spell them alike"


def _add_population_values(
    tables: dict[str, pd.DataFrame], population: AffectedPopulation, sizes: dict[str, float], warnings: list[str]
) -> None:
    """A subgroup takes its share of the people, where the results say what that is."""
    groups = list(tables["evpi"]["group"].unique())
    shares = {group: size / sizes[EVERYONE] for group, size in sizes.items()} if sizes.get(EVERYONE) else {}
    shares[groups[0] if len(groups) == 1 else EVERYONE] = 1.0
    if unknown := [repr(group) for group in groups if group not in shares]:
        warnings.append(
            f"the share of the people in {listing(unknown, 3)} is not known, so they have no population value; "
            "pick one group with --where and give its own --incidence"
        )
    for name, column in (("decision", "evpi"), ("evpi", "evpi"), ("evppi", "evppi"), ("evppi_ranking", "evppi")):
        if name in tables:
            table = tables[name]
            table[f"population_{column}"] = table[column] * table["group"].map(shares).astype(float) * population.size
