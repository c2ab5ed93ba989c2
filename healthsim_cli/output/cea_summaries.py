"""A cost-effectiveness analysis as tables of text, and its verdict in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from healthsim_cli.analysis.cea.frontier import best_strategies
from healthsim_cli.analysis.cea.margins import NetBenefitMargins
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.output import format as wording
from healthsim_cli.output.format import TextTable, icer_text, joined, money, number, numbers, outcome_label, percent
from healthsim_cli.output.summaries import describe_run, frontier_table
from healthsim_cli.results import Results

if TYPE_CHECKING:
    import pandas as pd

    from healthsim_cli.output.render.terminal import Terminal

RANKS_SHOWN = 15
SIDE_BY_SIDE = 4  # so few strategies fit a line better as columns than four intervals do


def print_cea(terminal: Terminal, results: Results, source: str) -> None:
    """Everything about the whole population, with a line for each subgroup. With no whole, every group in full."""
    run = wording.with_units(results.run, results.run["effect_name"])
    results = Results(results.tables, run)
    terminal.heading(str(run.get("model", {}).get("name") or source))
    if description := describe_run({**run, "command": run["source_command"] or ""}):
        terminal.text(description)
    groups = list(results["icer"]["group"].unique())
    if EVERYONE in groups and len(groups) > 1:
        terminal.show(subgroups_table(results))
    for group in [EVERYONE] if EVERYONE in groups else groups:
        if group != EVERYONE:
            terminal.heading(f"Group: {group}")
        for table in cea_tables(results, group):
            terminal.show(table)
        terminal.heading("")
        terminal.text(verdict(results, group), style="bold")
        if "enough_draws" in results:
            for sentence in _of(results, "enough_draws", group)["verdict"]:
                terminal.text(sentence)
    if not run["willingness_to_pay_given"]:
        terminal.text(wording.ONLY_A_DEFAULT, style="dim")


def cea_tables(results: Results, group: str = EVERYONE) -> Iterator[TextTable]:
    """One group's tables, from the results of `run_cea`."""
    yield frontier_table(_of(results, "icer", group), results.run)
    builders = {
        "pairwise": _pairwise,
        "decision": _decision,
        "evppi": _partial_information,
        "evppi_ranking": _partial_information,
        "numbers_needed": _numbers_needed,
    }
    for name, build in builders.items():
        if name in results and len(rows := _of(results, name, group)):
            yield build(rows, results.run)


def verdict(results: Results, group: str = EVERYONE) -> str:
    """Which strategy to choose at the willingness to pay, and how sure that is."""
    leads = NetBenefitMargins(results.tables, results.run, group)
    best = leads.best
    if len(best) == 1 and not leads.others:
        return f"{best[0]} is the only strategy, so there is nothing to compare."
    view = f"{best[0]} has" if len(best) == 1 else f"{joined(best)} tie for"
    if "decision" not in results:
        sentences = [f"At {_price(results.run)}, {view} the highest net benefit."]
        if rivals := leads.unclear():
            sentences.append(f"Its lead over {joined(rivals)} is within Monte Carlo error: simulate more people.")
        if rivals := leads.open_to_doubt():
            sentences.append(wording.doubt_of_lead(best[0], rivals))
        return " ".join(sentences)
    share = _chance(_of(results, "decision", group), best)
    chance = f"{'and is' if len(best) == 1 else 'and one of them is'} best in {share} of the draws"
    return f"At {_price(results.run)}, {view} the highest expected net benefit, {chance}."


def subgroups_table(results: Results) -> TextTable:
    """The best strategy in each subgroup, with the ICER that decides it."""
    by_group = {str(group): rows for group, rows in results["icer"].groupby("group", sort=False) if group != EVERYONE}
    groups, best = list(by_group), {group: best_strategies(rows) for group, rows in by_group.items()}
    columns = {"Subgroup": groups, "Best strategy": list(map(joined, best.values()))}
    notes = []
    if len(others := results["pairwise"]["strategy"].unique()) == 1:
        pairs = results["pairwise"].set_index("group").reindex(groups)
        columns["ICER"] = list(map(icer_text, pairs["incremental_cost"], pairs["incremental_effect"]))
        notes.append(f"ICER: {others[0]} against {results.run['comparator']}.")
    else:
        columns["ICER"] = [_own_icer(rows, best[group]) for group, rows in by_group.items()]
        notes.append("ICER: the best strategy against the next cheaper one on the frontier.")
    if "decision" in results:
        decisions = [_of(results, "decision", group) for group in groups]
        columns["Probability best"] = list(map(_chance, decisions, best.values()))
        evpi = results["decision"].groupby("group")["evpi"].first().loc[groups]
        columns["EVPI"] = _amounts(evpi, evpi.max())
    if "enough_draws" in results:
        short = results["enough_draws"][~results["enough_draws"]["enough"]]
        if count := int(short["group"].isin(groups).sum()):
            notes.append(f"The draws are too few in {wording.counted(count, 'subgroup')}: see the enough_draws table.")
    return _table(f"Subgroups at {_price(results.run)}", columns, notes)


def _of(results: Results, name: str, group: str) -> pd.DataFrame:
    return results[name][results[name]["group"] == group]


def _table(title: str, columns: Mapping[str, Sequence[str]], notes: Sequence[str] = (), labels: int = 1) -> TextTable:
    return TextTable(title, list(columns), list(zip(*columns.values(), strict=True)), labels, notes)


def _own_icer(icers: pd.DataFrame, best: list[str]) -> str:
    chosen = icers[icers["strategy"] == best[0]].iloc[0]
    dominates = 0 < (icers["status"] == "dominated").sum() == len(icers) - len(best)
    return (
        "dominates" if dominates else icer_text(chosen["incremental_cost"], chosen["incremental_effect"]) or "cheapest"
    )


def _chance(decision: pd.DataFrame, best: list[str]) -> str:
    return percent(decision.loc[decision["strategy"].isin(best), "probability"].sum())


def _price(run: Mapping[str, Any]) -> str:
    return wording.per_unit(run["willingness_to_pay"], run)


def _estimates(rows: pd.DataFrame, column: str) -> list[str]:
    """The limits set the digits, since a mean near zero would ask for many more than mean anything."""
    triples = rows[[column, f"{column}_lower", f"{column}_upper"]]
    decimals = wording.decimals_for(triples.abs().max(axis=1), triples.iloc[:, 2] - triples.iloc[:, 1])
    return [wording.estimate(mean, lower, upper, decimals) for mean, lower, upper in triples.to_numpy()]


def _amounts(values: pd.Series, largest: float) -> list[str]:
    """Four digits of `largest`. An estimate too small to show in those is as good as zero, and reads so."""
    decimals = wording.decimals_for([largest])
    return [number(round(value, decimals), decimals) for value in values]


def _interval_note(rows: pd.DataFrame, column: str, run: Mapping[str, Any]) -> list[str]:
    if rows[f"{column}_lower"].isna().all():
        return []
    return [f"In brackets: {'2.5th and 97.5th percentiles' if run['draws'] else '95% interval of Monte Carlo error'}."]


def _pairwise(rows: pd.DataFrame, run: Mapping[str, Any]) -> TextTable:
    icers = [
        icer_text(
            row["incremental_cost"],
            row["incremental_effect"],
            *(() if math.isnan(row["incremental_cost_lower"]) else (row["icer_lower"], row["icer_upper"])),
        )
        for row in rows.to_dict("records")
    ]
    columns = {
        "Strategy": list(rows["strategy"]),
        outcome_label("cost", run): _estimates(rows, "incremental_cost"),
        outcome_label("effect", run): _estimates(rows, "incremental_effect"),
        "ICER": icers,
        "Net benefit": _estimates(rows, "incremental_nmb"),
    }
    notes = [f"Net benefit at {_price(run)}.", *_interval_note(rows, "incremental_cost", run)]
    if len(rows) <= SIDE_BY_SIDE:
        names = columns.pop("Strategy")
        headings, lines = ["", *names], [[heading, *cells] for heading, cells in columns.items()]
        return TextTable(f"Increments against {run['comparator']}", headings, lines, notes=[" ".join(notes)])
    return _table(f"Increments against {run['comparator']}", columns, [" ".join(notes)])


def _decision(rows: pd.DataFrame, run: Mapping[str, Any]) -> TextTable:
    columns = {
        "Strategy": list(rows["strategy"]),
        "Net benefit": _estimates(rows, "nmb"),
        "Probability best": [percent(share) for share in rows["probability"]],
        "Expected loss": numbers(rows["expected_loss"]),
    }
    first = rows.iloc[0]
    notes = [f"EVPI: {money(number(first['evpi']), run)} a person (standard error {number(first['evpi_se'])})."]
    if run.get("engine") in ("micro", "des"):
        notes.append("Chance among the individuals of each draw adds to the EVPI; the run's noise table has its size.")
    if (population := run["population"]) and not math.isnan(first["population_evpi"]):
        rate = population["discount_rate"]
        notes.append(
            f"Population EVPI: {money(number(first['population_evpi']), run)}, for {population['incidence']:,.12g} "
            f"people a year over {population['years']:g} {'year' if population['years'] == 1 else 'years'}, "
            + (f"discounted at {100 * rate:g}%." if rate else "not discounted.")
        )
    return _table(f"Uncertainty at {_price(run)}", columns, notes)


def _partial_information(rows: pd.DataFrame, run: Mapping[str, Any]) -> TextTable:
    rows = rows[rows["wtp"] == run["willingness_to_pay"]]
    ranked, notes = "rank" in rows, []
    if rows["share_of_evpi"].isna().all() and rows["evppi"].notna().all():
        notes.append("The same strategy is best in every draw, so no parameter is worth learning at this price.")
    if ranked and len(rows) > RANKS_SHOWN:
        notes.append(f"The first {RANKS_SHOWN} of {len(rows):,}; the evppi_ranking table has them all.")
        rows = rows.head(RANKS_SHOWN)
    if ((rows["evppi"] > 0) & (rows["evppi"] <= 2 * rows["se"])).any():
        notes.append("An EVPPI within two standard errors of zero may be chance alone.")
    most = rows["evppi"].max()
    columns = {
        "Parameter" if ranked else "Parameters": list(rows["parameters"]),
        "EVPPI": _amounts(rows["evppi"], most),
        "Standard error": _amounts(rows["se"], most),
        "Share of EVPI": [percent(round(share, 9)) for share in rows["share_of_evpi"]],
    }
    if "population_evppi" in rows:
        columns["Population"] = _amounts(rows["population_evppi"], rows["population_evppi"].max())
    title = "Parameters by the value of learning them" if ranked else "Value of partial information"
    return _table(f"{title}, at {_price(run)}", columns, notes)


def _numbers_needed(rows: pd.DataFrame, run: Mapping[str, Any]) -> TextTable:
    ends = zip(rows["difference"], rows["difference_lower"], rows["difference_upper"], strict=True)
    columns = {
        "Measure": [outcome_label(measure, run) for measure in rows["measure"]],
        "Strategy": list(rows["strategy"]),
        "Change per person": [wording.estimate(*row) for row in ends],
    }
    if rows["total_difference"].notna().all() and (rows["total_difference"] != rows["difference"]).any():
        columns["In all"] = [number(total) for total in rows["total_difference"]]
    columns["People needed"] = list(rows["verdict"])
    notes = [f"People are counted by {run['treated']}."] if run["treated"] else []
    title = f"Numbers needed to treat or screen, against {run['comparator']}"
    return _table(title, columns, [*notes, *_interval_note(rows, "difference", run)], labels=2)
