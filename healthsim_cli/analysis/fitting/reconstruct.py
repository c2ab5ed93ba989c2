"""Rebuilds a row for each patient from a digitised Kaplan–Meier figure."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.fitting.digitised import AtRisk, Points, read_at_risk, read_points
from healthsim_cli.analysis.fitting.fit import record_of_reading
from healthsim_cli.analysis.fitting.groups import Group
from healthsim_cli.analysis.fitting.guyot import rebuild
from healthsim_cli.analysis.fitting.kaplan_meier import KaplanMeier
from healthsim_cli.analysis.fitting.patients import Patients, Variable, open_data
from healthsim_cli.analysis.fitting.tables import tables_of_cox_models
from healthsim_cli.errors import Place, listing, suggest
from healthsim_cli.options import option, option_place
from healthsim_cli.results import Results, stacked
from healthsim_cli.stats.arrays import Array
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.options import ReadOptions

Counts = int | Mapping[str, int]
_Value = TypeVar("_Value")

_BESIDE = 0.003  # of the length of the curve
_LARGE_GAP = 0.05  # in survival, between the points and the rebuilt curve


def run_reconstruction(
    points: pd.DataFrame | str | Path,
    at_risk: pd.DataFrame | str | Path | None = None,
    *,
    patients: Counts | None = None,
    events: Counts | None = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Rebuilds patients from a published Kaplan–Meier figure, by Guyot's method.

    Args:
        points: The digitised curve, as a file or a DataFrame: `time`, `survival` or `percent`, and optionally `group`.
        at_risk: The numbers at risk under the figure: `time`, `at_risk`, and `group` if the points have one.
        patients: Without `at_risk`, the number of patients, or that of each group.
        events: The published number of events, or that of each group.
        reading: How to read the files, where that is not plain. Its lines and its sheet are those of the points.

    Returns:
        The tables `patients` (`group`, `time`, `event`), `reconstruction`, `points` and `kaplan_meier`. For several
        groups, also their hazard ratios in `proportional_hazards`.

    Raises:
        InputError: If the points are not those of a survival curve, or the two tables do not go together.

    Example:
        >>> import pandas as pd
        >>> points = pd.DataFrame({"time": [0, 1, 3, 4], "survival": [1, 0.75, 0.5, 0.5]})
        >>> at_risk = pd.DataFrame({"time": [0, 2], "at_risk": [4, 3]})
        >>> healthsim.run_reconstruction(points, at_risk)["patients"]["event"].tolist()
        [1, 1, 0, 0]
    """
    reading = reading or ReadOptions()
    tables = [open_data(points, reading, "the points")]
    curves = read_points(tables[0])
    if (at_risk is None) == (patients is None):
        raise option_place("at_risk").error(
            f"give the numbers at risk, or else the number of patients with {option('patients')}: one of the two",
            "a figure without numbers at risk says nothing of censoring, so the patients are then much less accurate",
        )
    if at_risk is not None:
        marks = ReadOptions(encoding=reading.encoding, delimiter=reading.delimiter, decimal=reading.decimal)
        tables.append(open_data(at_risk, marks, "the numbers at risk"))
        place = tables[1].origin
        risk_tables = read_at_risk(tables[1])
        if reading.where and len(risk_tables) > 1:  # it may have left some curves out
            risk_tables = {name: rows for name, rows in risk_tables.items() if matching(name, list(curves))}
        risk_tables = _for_groups(risk_tables, curves, place)
    else:
        place = option_place("patients")
        counts = _for_groups(_counts(patients, "patients"), curves, place)
        risk_tables = {name: AtRisk(np.zeros(1), np.array([count])) for name, count in counts.items()}
    _check_risk_tables(risk_tables, curves, place)
    totals = _for_groups(_counts(events, "events"), curves, option_place("events"))

    run = record_of_reading("reconstruct", tables)
    rebuilt = {name: _patients(*rebuild(curve, risk_tables[name], totals.get(name))) for name, curve in curves.items()}
    survival = {name: KaplanMeier.of(each) for name, each in rebuilt.items()}
    summary = pd.DataFrame(_summary(name, curve, survival[name]) for name, curve in curves.items())
    for row in summary.to_dict("records"):
        name = row["group"]
        doubts = _doubts(curves[name], risk_tables[name], totals.get(name), row["events"], row["largest_gap"])
        run["warnings"] += [f"{name}: {doubt}" if len(curves) > 1 else doubt for doubt in doubts]
    rows = {name: pd.DataFrame({"time": each.time, "event": each.event.astype(int)}) for name, each in rebuilt.items()}
    given = {
        name: pd.DataFrame({"time": each.given_time, "survival": each.given_survival}) for name, each in curves.items()
    }
    results = {
        "patients": stacked(rows, "group"),
        "reconstruction": summary,
        "points": stacked(given, "group"),
        "kaplan_meier": stacked({name: pd.DataFrame(each.columns()) for name, each in survival.items()}, "group"),
    }
    return Results(results | _hazard_ratios(results["patients"]), run)


def _counts(given: Counts | None, argument: str) -> dict[str, int]:
    if given is None:
        return {}
    counts = given if isinstance(given, Mapping) else {EVERYONE: given}
    for count in counts.values():
        if not isinstance(count, int | np.integer) or count < 1:
            raise option_place(argument).error(f"{count!r} is not a whole number above 0")
    return {str(name): int(count) for name, count in counts.items()}


def _for_groups(given: Mapping[str, _Value], groups: Collection[str], place: Place) -> dict[str, _Value]:
    """What is given for groups, by their names as the points spell them. A single curve need not be named."""
    names = list(groups)
    if len(given) == len(names) == 1 and EVERYONE in (*given, *names):
        return dict(zip(names, given.values(), strict=True))
    matched = {}
    for name, value in given.items():
        found = matching(name, names)
        if not found and name == EVERYONE:
            raise place.error(f"the points have the groups {listing(names)}, so say which `group` each number is for")
        if not found:
            raise place.error(f"the points have no group {name!r}; {suggest(name, names)}")
        matched[names[found[0]]] = value
    return matched


def _check_risk_tables(risk_tables: Mapping[str, AtRisk], curves: Mapping[str, Points], place: Place) -> None:
    for name, curve in curves.items():
        if name not in risk_tables:
            raise place.error(f"there is no number for the group {name!r}; give each group its own")
        table = risk_tables[name]
        if table.number[0] > limits.REBUILT_PATIENTS:
            raise place.error(f"at most {limits.REBUILT_PATIENTS:,} patients can be rebuilt from one curve")
        # The curve lasts as long as anybody is at risk, though its level tail may not have been traced.
        last_at_risk = table.time[table.number > 0][-1]
        nobody_from = table.time[table.number == 0].min(initial=np.inf)
        if last_at_risk > 2 * curve.time[-1] or curve.time[-1] > 1.1 * nobody_from:
            conflict = f"nobody is at risk from time {nobody_from:g}"
            if curve.time[-1] < last_at_risk:
                conflict = f"patients are still at risk at time {last_at_risk:g}"
            raise place.error(
                f"the curve of {name} ends at time {curve.time[-1]:g}, but {conflict}",
                "give both tables in the same unit of time, and trace the curve to its end",
            )


def _patients(time: Array, event: Array, *covariates: Variable) -> Patients:
    zeros = np.zeros(len(time))
    return Patients(time, event, entry=zeros, weight=np.ones(len(time)), background=zeros, covariates=covariates)


def _summary(name: str, points: Points, curve: KaplanMeier) -> dict[str, object]:
    # A point on or beside a vertical step is on the curve, so it is compared with survival just before and after.
    slip = _BESIDE * points.time[-1]
    after = curve.survival[np.searchsorted(curve.time, points.time + slip) - 1]
    before = curve.survival[np.maximum(np.searchsorted(curve.time, points.time - slip) - 1, 0)]
    gaps = np.maximum(np.maximum(points.survival - before, after - points.survival), 0)
    return {
        "group": name,
        "patients": int(curve.at_risk[0]),
        "events": int(curve.events.sum()),
        "censored": int(curve.censored.sum()),
        "median": curve.median(),
        "points": len(points.time),
        "mean_gap": gaps.mean(),
        "largest_gap": gaps.max(),
        "cleaned": ", ".join(points.cleaning),
    }


def _doubts(points: Points, at_risk: AtRisk, published: int | None, events: int, largest_gap: float) -> Iterator[str]:
    if len(at_risk.time) == 1 and published is None:
        yield (
            "without numbers at risk, nobody is taken to be censored before the curve ends. The curve keeps its shape, "
            "but in a typical trial this gives about half as many events again as there were, and standard errors "
            f"that are a fifth too small; give the published total with {option('events')} if there is one"
        )
    elif len(at_risk.time) == 1:
        yield "without numbers at risk, censoring is taken to be steady, so the tail may get the wrong weight"
    elif at_risk.time[-1] < points.time[-1] / 2:
        yield (
            f"the numbers at risk stop at time {at_risk.time[-1]:g}, and the curve goes on to {points.time[-1]:g}; "
            "check that both are in the same unit of time"
        )
    if published is not None and events != published:
        yield f"the curve and the numbers at risk give {events:,} events, and cannot be made to give {published:,}"
    if largest_gap > _LARGE_GAP:
        yield (
            f"the rebuilt curve is up to {largest_gap:.1%} from the points; "
            "look at the figure, and check that the numbers at risk are this curve's"
        )


def _hazard_ratios(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The Cox model of the groups, to compare with the published hazard ratio."""
    codes, names = pd.factorize(rows["group"])
    groups = Variable("group", codes, tuple(names))
    together = Group.of(EVERYONE, _patients(rows["time"].to_numpy(), rows["event"].to_numpy() == 1, groups))
    tests = tables_of_cox_models([] if together.obstacle() else [together])["proportional_hazards"]
    return {"proportional_hazards": tests} if len(tests) else {}
