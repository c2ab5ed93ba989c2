"""The expected value of partial perfect information (EVPPI): the value of learning some of the parameters exactly."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.analysis.voi.evpi import decision_uncertainty
from healthsim_cli.analysis.voi.regression import NO_ESTIMATE, draws_needed, single_thread, value_of_learning
from healthsim_cli.errors import InputError, Problems, suggest
from healthsim_cli.options import option, option_place
from healthsim_cli.results import Progress


def parameter_sets(requests: Sequence[str | Sequence[str]], known: Sequence[str]) -> dict[str, list[str]]:
    """The columns that each request (`"a,b"` or `["a", "b"]`) stands for, under its label `a,b`.

    The name of a vector stands for all its entries.
    """
    problems = Problems()
    sets = {}
    for request in requests:
        names = _names_in(request, known)
        label = ",".join(names)
        if not names:
            examples = f"{option('evppi', 'NAME')} or {option('evppi', 'A,B')}"
            problems.add(option_place("evppi").error(f"no parameter is named; write {examples}"))
        columns = []
        for name in names:
            with problems.collect():
                columns += _columns_of(name, known, label)
        sets[label] = list(dict.fromkeys(columns))
    problems.raise_any()
    return sets


def _names_in(request: str | Sequence[str], known: Sequence[str]) -> list[str]:
    if isinstance(request, str):
        request = [request] if request in known else request.split(",")
    return list(dict.fromkeys(name.strip() for name in request if name.strip()))


def _columns_of(name: str, known: Sequence[str], label: str) -> list[str]:
    if name in known:
        return [name]
    entries = [column for column in known if column.startswith(f"{name}.")]
    if not entries:
        vectors = [column.partition(".")[0] for column in known if "." in column]
        hint = suggest(name, dict.fromkeys([*known, *vectors]))
        raise option_place("evppi", label).error(f"{name!r} is not a parameter that was drawn; {hint}")
    return entries


def evppi_table(
    groups: Sequence[GroupOutcomes],
    parameters: pd.DataFrame,
    sets: Mapping[str, Sequence[str]],
    grid: Sequence[float],
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The `evppi` table: a row for each group, set of parameters and willingness to pay.

    The rows of `parameters` are in the order of the draws that `groups` point to. A group with too few draws for a
    regression gets no estimate.
    """
    _check_enough_draws(len(parameters), sets)
    estimates = {}
    with single_thread():
        for done, (label, columns) in enumerate(sets.items(), 1):
            estimates[label] = value_of_learning(groups, parameters[list(columns)].to_numpy(float).T, grid)
            if progress:
                progress(done, len(sets))

    rows = []
    for group in groups:
        points = decision_uncertainty(group, grid)
        for label in sets:
            curve = estimates[label].get(group.name, [NO_ESTIMATE] * len(grid))
            for point, estimate in zip(points, curve, strict=True):
                evppi = np.minimum(estimate.value, point.evpi)
                share = evppi / point.evpi if point.evpi > 0 else np.nan
                rows.append((group.name, point.willingness_to_pay, label, evppi, estimate.se, share))
    return pd.DataFrame(rows, columns=["group", "wtp", "parameters", "evppi", "se", "share_of_evpi"])


def evppi_ranking(
    groups: Sequence[GroupOutcomes],
    parameters: pd.DataFrame,
    willingness_to_pay: float,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The `evppi_ranking` table: each parameter on its own at one willingness to pay, the most valuable first."""
    singles = {name: [name] for name in parameters.columns}
    table = evppi_table(groups, parameters, singles, [willingness_to_pay], progress)
    ranks = table.groupby("group")["evppi"].rank(method="min", ascending=False, na_option="bottom")
    table.insert(2, "rank", ranks.astype(int))
    group_order, _ = pd.factorize(table["group"])
    return table.iloc[np.lexsort((table["rank"], group_order))].reset_index(drop=True)


def _check_enough_draws(draws: int, sets: Mapping[str, Sequence[str]]) -> None:
    for label, columns in sets.items():
        needed = draws_needed(len(columns))
        if draws < needed:
            raise InputError(
                f"the EVPPI of {label} needs at least {needed:,} draws, and there are {draws:,}"
                "\n  run the PSA with more draws: a thousand or more give useful estimates"
            )
