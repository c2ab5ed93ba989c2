"""A run's results as tables of text: what was run, the outcomes, the increments and the ICERs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from healthsim_cli.output import format as wording
from healthsim_cli.output.format import TextTable, counted, icer_text, outcome_label
from healthsim_cli.results import Results

if TYPE_CHECKING:
    import pandas as pd

MAIN_OUTCOMES = ("cost", "effect", "life_years")
ENGINES = {"cohort": "Markov cohort", "micro": "microsimulation", "des": "discrete-event simulation"}
_ANALYSES = {"psa": "probabilistic sensitivity analysis", "dsa": "sensitivity analysis", "calibrate": "calibration"}


def describe_run(run: Mapping[str, Any]) -> str:
    """`Microsimulation, 10,000 individuals, seed 1`."""
    draws, individuals = run.get("draws"), run.get("individuals") if run.get("engine") != "cohort" else None
    parts = [
        _ANALYSES.get(run.get("command", "")),
        ENGINES.get(run.get("engine", "")),
        draws and counted(draws, "draw"),
        individuals and counted(individuals, "individual") + (" a draw" if draws else ""),
        (draws or individuals) and run.get("seed") is not None and f"seed {run['seed']}",
    ]
    text = ", ".join(part for part in parts if part)
    return text[:1].upper() + text[1:]


def run_tables(results: Results, willingness_to_pay: float | None = None) -> Iterator[TextTable]:
    """The tables that a run prints, for the whole population, ending in the ICERs."""
    yield outcomes_table(results)
    if components := components_table(results):
        yield components
    if "incremental" in results and len(results["incremental"]):
        yield increments_table(results)
        yield frontier_table(frontier_of(results, willingness_to_pay), results.run, willingness_to_pay)


def frontier_of(results: Results, willingness_to_pay: float | None = None, group: str = "all") -> pd.DataFrame:
    """The `icer` table of one group."""
    import pandas as pd

    from healthsim_cli.analysis.cea.frontier import icer_table

    rows = _by_outcome(results["summary"], group)
    means = {outcome: rows[outcome]["mean"].to_numpy() for outcome in ("cost", "effect")}
    strategies = rows["cost"]["strategy"].to_numpy()
    return icer_table(pd.DataFrame({"group": group, "strategy": strategies, **means}), willingness_to_pay)


def _by_outcome(table: pd.DataFrame, group: str) -> dict[str, pd.DataFrame]:
    return {str(outcome): rows for outcome, rows in table[table["group"] == group].groupby("outcome", sort=False)}


def _estimates(rows: pd.DataFrame) -> list[str]:
    return wording.estimates(rows["mean"], rows["lower"], rows["upper"])


def _interval_note(results: Results) -> list[str]:
    if results["summary"]["lower"].isna().all():
        return []
    if results.run.get("command") == "psa":
        return ["Mean (2.5th, 97.5th percentile) of the draws."]
    return ["Mean (95% interval of its Monte Carlo error)."]


def outcomes_table(results: Results, group: str = "all") -> TextTable:
    rows = _by_outcome(results["summary"], group)
    outcomes = [outcome for outcome in MAIN_OUTCOMES if outcome in rows]
    return TextTable(
        "Outcomes per person",
        ["Strategy", *(outcome_label(outcome, results.run) for outcome in outcomes)],
        list(zip(rows["cost"]["strategy"], *(_estimates(rows[outcome]) for outcome in outcomes), strict=True)),
        notes=_interval_note(results),
    )


def components_table(results: Results, group: str = "all") -> TextTable | None:
    """A row for each measure, and for each component that is not the whole of the cost or the effect."""
    rows = _by_outcome(results["summary"], group)
    kinds = (results.run.get("model") or {}).get("components") or {}
    shown = [
        outcome
        for outcome in rows
        if outcome not in MAIN_OUTCOMES
        and (kinds.get(outcome, "measure") == "measure" or list(kinds.values()).count(kinds[outcome]) > 1)
    ]
    if not shown:
        return None
    return TextTable(
        "Components and measures per person",
        ["Outcome", *rows["cost"]["strategy"]],
        [
            [f"{kinds[name]}: {name}" if kinds.get(name) in ("cost", "effect") else name, *_estimates(rows[name])]
            for name in shown
        ],
    )


def increments_table(results: Results, group: str = "all") -> TextTable:
    """Each strategy against the comparator."""
    rows = _by_outcome(results["incremental"], group)
    levels = _by_outcome(results["summary"], group)
    costs, effects = (_without_rounding(rows[name], levels[name]["mean"].abs().max()) for name in ("cost", "effect"))
    intervals = {}
    if "icer_interval" in results:
        ends = results["icer_interval"]
        intervals = {row.strategy: (row.lower, row.upper) for row in ends[ends["group"] == group].itertuples()}
    icers = [
        icer_text(cost, effect, *intervals.get(strategy, ()))
        for strategy, cost, effect in zip(costs["strategy"], costs["mean"], effects["mean"], strict=True)
    ]
    return TextTable(
        f"Increments against {costs['comparator'].iloc[0]}",
        ["Strategy", outcome_label("cost", results.run), outcome_label("effect", results.run), "ICER"],
        list(zip(costs["strategy"], _estimates(costs), _estimates(effects), icers, strict=True)),
    )


def _without_rounding(increments: pd.DataFrame, level: float) -> pd.DataFrame:
    """Zero for a difference that is only rounding error, which would otherwise get an ICER of its own."""
    from healthsim_cli.analysis.cea.frontier import ROUNDING

    values = increments[["mean", "lower", "upper"]]
    return increments.assign(**dict(values.mask(values.abs() <= ROUNDING * level, 0.0)))


def frontier_table(
    icers: pd.DataFrame, run: Mapping[str, Any], willingness_to_pay: float | None = None, title: str | None = None
) -> TextTable:
    """The rows of one group of an `icer` table."""
    from healthsim_cli.analysis.cea.frontier import best_strategies

    verdicts = [
        icer_text(cost, effect) if status == "frontier" else status
        for cost, effect, status in zip(
            icers["incremental_cost"], icers["incremental_effect"], icers["status"], strict=True
        )
    ]
    unit = wording.effect_unit(run)
    columns = {
        "Strategy": list(icers["strategy"]),
        outcome_label("cost", run): wording.numbers(icers["cost"]),
        outcome_label("effect", run): wording.numbers(icers["effect"]),
        "Added cost": wording.numbers(icers["incremental_cost"]),
        "Added effect": wording.numbers(icers["incremental_effect"]),
        "ICER": verdicts,
    }
    notes = [f"ICER: {wording.currency(run) or 'cost'} per {unit}, against the next cheaper strategy on the frontier."]
    if willingness_to_pay is not None:
        columns["Net benefit"] = wording.numbers(icers["nmb"])
        best = wording.joined(best_strategies(icers))
        notes.append(f"Highest net benefit at {wording.per_unit(willingness_to_pay, run)}: {best}.")
    return TextTable(
        title or "Cost-effectiveness", list(columns), list(zip(*columns.values(), strict=True)), notes=notes
    )
