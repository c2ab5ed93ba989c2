"""Fitted curves over what was observed: survival, hazards, and the hazard ratios that the models imply."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from healthsim_cli.output.render.chart import Chart, percent_axis
from healthsim_cli.output.render.style import INK, MUTED, SeriesStyles
from healthsim_cli.output.sections.fitting import arms, caveats
from healthsim_cli.output.view import ResultsView

_MOST_PANELS = 12
_MOST_STEPS = 1500  # of a Kaplan–Meier curve; more cannot be seen


def time_axis_label(view: ResultsView) -> str:
    unit = view.run["fitting"]["unit"]
    return f"Time ({unit}s)" if unit else "Time"


def thinned(curve: pd.DataFrame) -> pd.DataFrame:
    """As many rows of a Kaplan–Meier curve as can be seen, with the first and the last."""
    return curve.iloc[np.unique(np.linspace(0, len(curve) - 1, _MOST_STEPS).round().astype(int))]


def draw_numbers_at_risk(axes: Axes, curve: pd.DataFrame, end: float) -> None:
    """Puts the number at risk under each time on the axis."""
    times = [time for time in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, end) if 0 <= time <= end]
    at_risk = np.append(curve["at_risk"], 0)[np.searchsorted(curve["time"], times)]
    axes.set_xticks(times, [f"{time:,.6g}\n({number:,.0f})" for time, number in zip(times, at_risk, strict=True)])
    axes.set_xlim(0, end)


def within_follow_up(view: ResultsView) -> Iterator[Chart]:
    """The fits over the Kaplan–Meier curve, with the numbers at risk."""
    if "kaplan_meier" not in view:
        return
    caption = "Each model over the Kaplan–Meier curve and its 95% interval."
    chart = Chart("fits", "Fitted and observed survival", f"{caption} {caveats(view)}".strip())
    observed = _shown(arms(view, "kaplan_meier"))
    end = _follow_up(view)
    x_label = f"{time_axis_label(view)}, with the number at risk"
    for axes, curve in zip(_survival_panels(chart, view, observed, x_label, end), observed.values(), strict=True):
        draw_numbers_at_risk(axes, curve, end)
    yield chart


def to_the_horizon(view: ResultsView) -> Iterator[Chart]:
    """The same, extrapolated."""
    if "fitted_curves" not in view or "kaplan_meier" not in view:
        return
    horizon = view.run["fitting"]["horizon"]
    if horizon <= _follow_up(view):
        return
    caption = "Each model beyond the end of the Kaplan–Meier curve, where only its form decides."
    chart = Chart("extrapolations", "Survival to the horizon", f"{caption} {caveats(view)}".strip())
    for axes in _survival_panels(chart, view, _shown(arms(view, "kaplan_meier")), time_axis_label(view), horizon):
        axes.set_xlim(0, horizon)
    yield chart


def hazards(view: ResultsView) -> Iterator[Chart]:
    """The fitted hazards over the smoothed observed one, within follow-up and to the horizon."""
    if "smoothed_hazards" not in view or "kaplan_meier" not in view:
        return
    observed = _shown(arms(view, "smoothed_hazards"))
    fitted = arms(view, "fitted_curves")
    follow_up = _follow_up(view)
    horizon = view.run["fitting"]["horizon"]
    unit = view.run["fitting"]["unit"]
    caption = f"The observed hazard is smoothed, and stops where few are left at risk. {caveats(view)}".strip()
    charts = [(Chart("fitted_hazards", "Fitted and observed hazards", caption), follow_up)]
    if fitted and horizon > follow_up:
        charts.append((Chart("extrapolated_hazards", "Hazards to the horizon", caption), horizon))
    for chart, end in charts:
        panels = _panels(chart, list(observed), time_axis_label(view), f"Hazard per {unit or 'unit of time'}")
        for axes, (name, smoothed) in zip(panels, observed.items(), strict=True):
            highest = np.nan_to_num(smoothed["hazard"].max())
            if name in fitted:
                rows = fitted[name][fitted[name]["time"] <= end]
                _draw_models(axes, view, rows, "hazard")
                # A hazard that soars would flatten all the others.
                highest = np.clip(rows["hazard"].max(), highest, 2 * highest) if highest else rows["hazard"].max()
            axes.plot(smoothed["time"], smoothed["hazard"], color=INK, linewidth=2)
            axes.plot(smoothed["time"], smoothed["background"], color=MUTED, linewidth=2, linestyle=":")
            axes.set_xlim(0, end)
            axes.set_ylim(0, 1.08 * highest or 1)
        chart.legend_entry("Observed", color=INK, linewidth=2)
        if view.tables["smoothed_hazards"]["background"].notna().any():
            chart.legend_entry("General population", color=MUTED, linewidth=2, linestyle=":")
        _add_models_to_legend(chart, view)
        yield chart


def hazard_ratios(view: ResultsView) -> Iterator[Chart]:
    """Each arm's fitted hazard over the first arm's, under each model."""
    fitted = _shown(arms(view, "fitted_curves"))
    if len(fitted) < 2:
        return
    first, *others = fitted
    caption = f"Each model's hazard over its hazard for {first}. At the grey line they are equal."
    chart = Chart("fitted_hazard_ratios", "Hazard ratios that the models imply", caption)
    references = {model: rows.dropna(subset="hazard") for model, rows in fitted[first].groupby("model")}
    for axes, name in zip(_panels(chart, others, time_axis_label(view), "Hazard ratio"), others, strict=True):
        ratios = []
        for model, rows in fitted[name].groupby("model", sort=False):
            if model in references and len(references[model]):
                reference = references[model]
                hazard = np.interp(rows["time"], reference["time"], reference["hazard"], left=np.nan, right=np.nan)
                ratios.append(rows.assign(ratio=(rows["hazard"] / hazard).replace(np.inf, np.nan)))
        axes.axhline(1, color="0.6", linewidth=0.8)
        if ratios:
            data = pd.concat(ratios)
            _draw_models(axes, view, data, "ratio")
            axes.set_ylim(0, 1.3 * np.fmax(data["ratio"].quantile(0.9), 1))
        axes.margins(x=0)
    _add_models_to_legend(chart, view)
    yield chart


def _follow_up(view: ResultsView) -> float:
    return float(view.tables["kaplan_meier"]["time"].max())


def _shown(by_arm: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return dict(list(by_arm.items())[:_MOST_PANELS])


def _panels(chart: Chart, names: Sequence[str], x_label: str, y_label: str) -> list[Axes]:
    """Panels that are tall enough to tell many lines apart."""
    columns = min(len(names), 2 if len(names) <= 6 else 3)
    panels = chart.panels(names, x_label, y_label, columns=columns, share="")
    rows = -(-len(names) // columns)
    chart.figure.set_figheight(min(3.2 * rows**0.7, 7.5))
    return panels


def _survival_panels(
    chart: Chart, view: ResultsView, observed: Mapping[str, pd.DataFrame], x_label: str, end: float
) -> list[Axes]:
    fitted = arms(view, "fitted_curves")
    panels = _panels(chart, list(observed), x_label, "Survival")
    for axes, (name, whole) in zip(panels, observed.items(), strict=True):
        curve = thinned(whole)
        axes.fill_between(curve["time"], curve["lower"], curve["upper"], step="post", color=INK, alpha=0.1, linewidth=0)
        if name in fitted:
            _draw_models(axes, view, fitted[name][fitted[name]["time"] <= end], "survival")
        axes.step(curve["time"], curve["survival"], where="post", color=INK, linewidth=1.4)
        percent_axis(axes, whole=True)
    chart.legend_entry("Kaplan–Meier", color=INK, linewidth=1.4)
    _add_models_to_legend(chart, view)
    return panels


def _styles(view: ResultsView) -> SeriesStyles:
    return SeriesStyles(view.tables["fits"]["model"])


def _draw_models(axes: Axes, view: ResultsView, rows: pd.DataFrame, value: str) -> None:
    styles = _styles(view)
    for model, part in rows.groupby("model", sort=False):
        axes.plot(part["time"], part[value], linewidth=1, **styles.line(str(model)))


def _add_models_to_legend(chart: Chart, view: ResultsView) -> None:
    if "fitted_curves" in view:
        chart.legend_lines(_styles(view), view.tables["fitted_curves"]["model"].unique())
