"""Fitted survival curves: the patients, the models ranked, what each predicts, and how to use one in a model."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from healthsim_cli.output.columns import amounts, estimates, mixed_amounts, shares, words
from healthsim_cli.output.content import Text, Verdict
from healthsim_cli.output.format import joined, p_value, percent_interval
from healthsim_cli.output.sections.curves import time_label
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Cell, Column, Table
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

if TYPE_CHECKING:
    import pandas as pd

_SIGNIFICANT = 0.05


def arm_name(view: ResultsView, group: str, covariates: str) -> str:
    """What to call the patients of one Kaplan–Meier curve, such as `arm=New`."""
    by = view.run["fitting"]["by"]
    return ", ".join(filter(None, [f"{by}={group}" if by else "", covariates])) or "All patients"


def arms(view: ResultsView, table: str) -> dict[str, pd.DataFrame]:
    """A table's rows for each arm, by its name."""
    if table not in view:
        return {}
    parts = view.tables[table].groupby(["group", "covariates"], sort=False)
    return {arm_name(view, str(group), str(covariates)): rows for (group, covariates), rows in parts}


def caveats(view: ResultsView) -> str:
    """What a reader must know to compare the fitted curves with the observed ones."""
    sentences = []
    if at_means := view.run["fitting"]["at_means"]:
        sentences.append(f"Fitted curves are for the mean of {joined(at_means)}.")
    if (view.tables["fits"]["survival"] == "relative").any():
        sentences.append("Fitted survival is relative: it leaves out the general population's hazard.")
    return " ".join(sentences)


def patients(view: ResultsView) -> Iterator[Table]:
    """Who was followed, and for how long."""
    rows = view.tables["follow_up"]
    columns = {
        "Group": words(arms(view, "follow_up")),
        **counts_and_median(rows),
        "Median follow-up": amounts(rows["median_follow_up"]),
        "Longest": amounts(rows["longest_follow_up"]),
    }
    unit = view.run["fitting"]["unit"]
    notes = [f"Times are in {unit}s." if unit else "The unit of the times was not given."]
    if view.run["fitting"]["is_weighted"]:
        notes.append("Counts are of rows, and medians are weighted.")
    yield Table.of("Patients", columns, sheet="Patients", notes=[" ".join(notes)])


def counts_and_median(rows: pd.DataFrame) -> dict[str, Column]:
    """The columns that describe a Kaplan–Meier curve."""
    counts = {name.capitalize(): amounts(rows[name], 0) for name in ("patients", "events", "censored")}
    return {**counts, "Median": _or_not_reached(amounts(rows["median"]))}


def _or_not_reached(medians: Column) -> Column:
    return Column([cell if cell.text else Cell("not reached") for cell in medians.cells])


def _ranked(fits: pd.DataFrame) -> pd.DataFrame:
    """The usable fits, from the lowest AIC. Fits that differ only by rounding keep their order."""
    return fits[fits["status"] == "ok"].sort_values("aic", key=lambda aic: aic.round(5), kind="stable")


def _titled(view: ResultsView, title: str, group: object) -> str:
    return f"{title}: {arm_name(view, str(group), '')}" if view.run["fitting"]["by"] else title


def ranking(view: ResultsView) -> Iterator[Table]:
    """Each group's models by AIC, and then those that cannot be used."""
    for group, fits in view.tables["fits"].groupby("group", sort=False):
        rows = _ranked(fits)
        if len(rows):
            columns = {
                "Model": words(rows["model"]),
                "Parameters": amounts(rows["parameters"], 0),
                "Log-likelihood": amounts(rows["loglik"], 2),
                "AIC": amounts(rows["aic"], 1),
                "Above best": amounts((rows["aic"] - rows["aic"].min()).round(1), 1),
                "BIC": amounts(rows["bic"], 1),
                "BIC rank": amounts(rows["bic"].round(5).rank(method="min"), 0),
            }
            yield Table.of(_titled(view, "Models, ranked by AIC", group), columns, sheet="Fits")
        rows = fits[fits["status"] != "ok"]
        if len(rows):
            columns = {"Model": words(rows["model"]), "Status": words(rows["status"]), "Why": words(rows["reason"])}
            yield Table.of(_titled(view, "Models that cannot be used", group), columns, sheet="Failed fits")


def extrapolations(view: ResultsView, with_intervals: bool = False) -> Iterator[Table]:
    """For each arm, what each model predicts, in the order of AIC."""
    unit = view.run["fitting"]["unit"]
    horizon = view.run["fitting"]["horizon"]
    fits = view.tables["fits"]

    def label(time: float) -> str:
        return time_label(time, unit) if unit else f"time {time:.7g}"

    for name, predictions in arms(view, "predictions").items():
        models = list(_ranked(fits[fits["group"] == predictions["group"].iloc[0]])["model"])
        rows = predictions.set_index("model").loc[models]
        of = dict(list(rows.groupby("quantity")))
        of["rmst"] = of["rmst"][of["rmst"]["time"] == horizon]
        columns = {"Model": words(models)}
        for time, at_time in of["survival"].groupby("time"):
            columns[label(float(str(time))).capitalize()] = _percentages(at_time, with_intervals)
        if "cured" in of:
            columns["Cured"] = _percentages(of["cured"].reindex(models), with_intervals)
        columns["Median"] = _or_not_reached(_times(of["median"], with_intervals))
        columns["Mean"] = _times(of["rmst"], with_intervals)
        note = f"The mean is up to {label(horizon)}. {caveats(view)}".strip()
        if with_intervals:
            columns["Beyond follow-up"] = shares(of["extrapolated_share"]["value"])
            note += " The last column is the share of the mean that is extrapolated."
        options = {"notes": [note], "intervals": "the 95% confidence interval", "column_per_strategy": with_intervals}
        yield Table.of(f"Predicted survival: {name}", columns, sheet="Predictions", **options)


def extrapolations_with_intervals(view: ResultsView) -> Iterator[Table]:
    return extrapolations(view, with_intervals=True)


def _percentages(rows: pd.DataFrame, with_intervals: bool) -> Column:
    if not with_intervals:
        return shares(rows["value"])
    cells = []
    for cell, lower, upper in zip(shares(rows["value"]).cells, rows["lower"], rows["upper"], strict=True):
        interval = percent_interval(lower, upper)
        cells.append(Cell(cell.text, cell.value, cell.number_format, lower, upper, interval))
    return Column(cells)


def _times(rows: pd.DataFrame, with_intervals: bool) -> Column:
    return estimates(rows["value"], rows["lower"], rows["upper"]) if with_intervals else amounts(rows["value"])


def proportional_hazards(view: ResultsView) -> Iterator[Table]:
    """The Cox model's hazard ratios, and the test of whether they stay the same."""
    rows = view.tables["proportional_hazards"]
    log_ratio = rows["log_hazard_ratio"]
    margin = Z_95 * rows["se"]
    columns = {
        "Term": words(rows["term"]),
        "Hazard ratio": estimates(np.exp(log_ratio), np.exp(log_ratio - margin), np.exp(log_ratio + margin)),
        "Chi-square": amounts(rows["chi_square"].round(2), 2),
        "df": amounts(rows["df"], 0),
        "p": Column([Cell(p_value(p), p, "0.000") for p in rows["p"]]),
    }
    note = "From a Cox model. A small p says that the hazard ratio changes over time."
    title = "Test of proportional hazards"
    yield Table.of(title, columns, sheet="Proportional hazards", notes=[note], intervals="the 95% confidence interval")


def coefficients(view: ResultsView) -> Iterator[Table]:
    """Every usable model's estimates."""
    for group, rows in view.tables["estimates"].dropna(subset="se").groupby("group", sort=False):
        columns = {name.capitalize(): words(rows[name]) for name in ("model", "term", "transform")}
        columns |= {"Estimate": mixed_amounts(rows["estimate"], 5), "SE": mixed_amounts(rows["se"])}
        note = "Each is on the scale that Transform names. Their covariance is in the table `covariance`."
        title = _titled(view, "Estimates", group)
        yield Table.of(title, columns, sheet="Estimates", notes=[note], labels=2, folded=True)


def how_to_use_a_fit(view: ResultsView) -> Iterator[Text]:
    """The line of YAML by which a model takes one of the fits."""
    usable = view.tables["fits"].query("status == 'ok'")
    if view.folder is None or usable.empty:
        return
    group = usable["group"].iloc[0]
    best = _ranked(usable[usable["group"] == group])
    keys = [f"fit: {_as_yaml(view.folder.as_posix())}", f"model: {best['model'].iloc[0]}"]
    if view.run["fitting"]["by"]:
        keys.append(f"group: {_as_yaml(group)}")
    if "covariates" in view:
        terms = view.tables["covariates"]
        firsts = terms[terms["group"] == group].drop_duplicates("covariate")
        pairs = zip(firsts["covariate"], firsts["level"], strict=True)
        values = [f"{_as_yaml(name)}: {_as_yaml(level or name)}" for name, level in pairs]
        keys.append(f"covariates: {{{', '.join(values)}}}")
    yield Text([f"  {{{', '.join(keys)}}}"], title="To use a fit, write a model's curve like this", indent=4)


def _as_yaml(text: str) -> str:
    return text if re.fullmatch(r"[\w./][\w./-]*", text) else json.dumps(text, ensure_ascii=False)


def verdict_on_fits(view: ResultsView) -> Verdict:
    """Which models fit best, and how much the choice matters."""
    fits = view.tables["fits"]
    best = []
    for group, rows in fits.groupby("group", sort=False):
        usable = _ranked(rows)
        if len(usable):
            by_aic = usable["model"].iloc[0]
            by_bic = usable["model"].iloc[usable["bic"].round(5).argmin()]
            choice = f"{by_aic} by both AIC and BIC" if by_aic == by_bic else f"{by_aic} by AIC and {by_bic} by BIC"
            best.append(f"{choice} for {group}" if view.run["fitting"]["by"] else choice)
    if not best:
        return Verdict("No model reached a true maximum, so none can be used.")
    details = ["That says nothing of the time beyond follow-up, so judge each extrapolation on other evidence too."]
    if "proportional_hazards" in view and view.tables["proportional_hazards"]["p"].iloc[-1] < _SIGNIFICANT:
        details.append("The test of proportional hazards suggests that hazard ratios change over time.")
    return Verdict(f"The best fit is {'; '.join(best)}.", details)


SECTION = Section(
    heading="Fitted survival curves",
    applies=has_any("fits"),
    verdict=verdict_on_fits,
    parts=[
        Part(patients, needs="follow_up"),
        Part(ranking),
        Figure("fitting.within_follow_up"),
        Figure("fitting.to_the_horizon"),
        Part(extrapolations, in_report=False),
        Part(extrapolations_with_intervals, printed_by=()),
        Figure("fitting.hazards"),
        Figure("fitting.hazard_ratios"),
        Figure("fit_diagnostics.log_cumulative_hazards"),
        Part(proportional_hazards, needs="proportional_hazards"),
        Figure("fit_diagnostics.schoenfeld_residuals"),
        Figure("fit_diagnostics.quantiles"),
        Part(coefficients, needs="estimates", printed_by=()),
        Part(how_to_use_a_fit, in_report=False),
    ],
    from_every_source=True,
)
