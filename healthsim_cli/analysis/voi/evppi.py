"""The expected value of partial perfect information, by regression on the draws of a PSA.

The method is that of Strong, Oakley and Brennan (Medical Decision Making, 2014): the fitted values of a flexible
regression on some parameters estimate what each strategy would be expected to give if those were known. A
regression also fits some noise, which looks like information, so the estimate is corrected by cross-validation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.acceptability import acceptability
from healthsim_cli.analysis.cea.outcomes import Group
from healthsim_cli.analysis.voi.gam import FULL_INTERACTIONS, AdditiveModel, fits_all_interactions
from healthsim_cli.errors import InputError, Problems, suggest
from healthsim_cli.results import Progress

LEAST_DRAWS = 50
DRAWS_A_PARAMETER = 10
BATCH_CELLS = 4_000_000  # outcomes × draws in one regression
MOST_LEVERAGE = 1 - 1e-6  # a draw that is alone in its category has a leverage of 1


def parameter_sets(requests: Sequence[str | Sequence[str]], known: Sequence[str]) -> dict[str, list[str]]:
    """The columns that each request (`"a,b"` or `["a", "b"]`) stands for, under its label `a,b`.

    The name of a vector stands for all its entries.
    """
    problems, sets = Problems(), {}
    vectors = [name.partition(".")[0] for name in known if "." in name]
    for request in requests:
        if isinstance(request, str):
            request = [request] if request in known else request.split(",")
        names = list(dict.fromkeys(name.strip() for name in request if name.strip()))
        label = ",".join(names)
        if not names:
            problems.add(InputError("--evppi: no parameter is named; write --evppi NAME or --evppi A,B"))
        columns = []
        for name in names:
            entries = [name] if name in known else [column for column in known if column.startswith(f"{name}.")]
            if not entries:
                advice = suggest(name, dict.fromkeys([*known, *vectors]))
                problems.add(InputError(f"--evppi {label}: {name!r} is not a parameter that was drawn; {advice}"))
            columns += entries
        sets[label] = list(dict.fromkeys(columns))
    problems.raise_any()
    return sets


def evppi_table(
    groups: Sequence[Group],
    parameters: pd.DataFrame,
    sets: dict[str, list[str]],
    grid: Sequence[float],
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The `evppi` table. The rows of `parameters` are in the order of the draws that `groups` point to.

    A group with too few draws for a regression gets no estimate.
    """
    from threadpoolctl import threadpool_limits

    for label, columns in sets.items():
        if len(parameters) < _draws_needed(columns):
            raise InputError(
                f"the EVPPI of {label} needs at least {_draws_needed(columns):,} draws, and there are "
                f"{len(parameters):,}\n  run the PSA with more draws: a thousand or more give useful estimates"
            )
    estimates = {}
    # One thread is quicker on these small matrices, and gives the same bytes on any number of cores.
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    with threadpool_limits(1):
        for done, (label, columns) in enumerate(sets.items(), 1):
            values = parameters[columns].to_numpy(float).T
            for batch in _batches([group for group in groups if len(group.draws) >= _draws_needed(columns)]):
                complete = fits_all_interactions(len(columns), len(batch[0].draws))
                capped = not complete or len(columns) == FULL_INTERACTIONS
                predictions = _predictions(batch, values[:, batch[0].draws])
                for group, (fitted, left_out) in zip(batch, predictions, strict=True):
                    estimates[group.name, label] = [
                        _value_of_knowing(group, fitted, left_out, price, capped) for price in grid
                    ]
            if progress:
                progress(done, len(sets))

    rows = [
        (group.name, price, label, *estimate)
        for group in groups
        for label in sets
        for price, estimate in zip(grid, estimates.get((group.name, label), [(np.nan,) * 2] * len(grid)), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["group", "wtp", "parameters", "evppi", "se"])
    table = table.merge(acceptability(groups, grid)[1][["group", "wtp", "evpi"]], on=["group", "wtp"], how="left")
    table["evppi"] = np.minimum(table["evppi"], table["evpi"])
    table["share_of_evpi"] = table["evppi"] / table.pop("evpi").where(lambda evpi: evpi > 0)
    return table


def evppi_ranking(
    groups: Sequence[Group], parameters: pd.DataFrame, willingness_to_pay: float, progress: Progress | None = None
) -> pd.DataFrame:
    """Every parameter on its own at one willingness to pay, from the most valuable to the least."""
    singles = {name: [name] for name in parameters.columns}
    table = evppi_table(groups, parameters, singles, [willingness_to_pay], progress)
    table.insert(2, "rank", table.groupby("group")["evppi"].rank(method="min", ascending=False, na_option="bottom"))
    order = np.lexsort((table["rank"], pd.factorize(table["group"])[0]))
    return table.iloc[order].astype({"rank": int}).reset_index(drop=True)


def _draws_needed(columns: Sequence[str]) -> int:
    return max(LEAST_DRAWS, DRAWS_A_PARAMETER * len(columns))


def _batches(groups: Sequence[Group]) -> Iterator[list[Group]]:
    """Groups with the same draws share the work of building the regression's design."""
    batch: list[Group] = []
    for group in groups:
        if batch and (
            not np.array_equal(group.draws, batch[0].draws) or sum(2 * each.cost.size for each in batch) > BATCH_CELLS
        ):
            yield batch
            batch = []
        batch.append(group)
    if batch:
        yield batch


def _predictions(groups: Sequence[Group], parameters: np.ndarray) -> list[np.ndarray]:
    """For each group, the increments over its first strategy given the parameters.

    Each array is (fitted or left out, cost or effect, strategy, draw). A draw's left-out value is what the regression
    on all the other draws predicts for it, with the same smoothness.

    Increments leave out the noise that strategies share, and fitting costs and effects apart serves every
    willingness to pay at once.
    """
    increments = np.array(
        [
            group.increment(outcome, index, 0)
            for group in groups
            for outcome in ("cost", "effect")
            for index in range(len(group.strategies))
        ]
    )
    varying, moving = np.ptp(parameters, axis=1) > 0, np.ptp(increments, axis=1) > 0
    predictions = np.tile(increments.mean(axis=1, keepdims=True), (2, 1, increments.shape[1]))
    if varying.any() and moving.any():
        observed = increments[moving]
        model = AdditiveModel(parameters[varying], observed)
        fitted = model.fitted()
        predictions[0, moving] = fitted
        predictions[1, moving] = observed - (observed - fitted) / (1 - np.minimum(model.leverages(), MOST_LEVERAGE))
    parts = np.split(predictions, np.cumsum([2 * len(group.strategies) for group in groups])[:-1], axis=1)
    return [part.reshape(2, 2, -1, part.shape[-1]) for part in parts]


def _value_of_knowing(
    group: Group, fitted: np.ndarray, left_out: np.ndarray, willingness_to_pay: float, capped: bool
) -> tuple[float, float]:
    """The EVPPI and its standard error.

    The EVPI of the fitted values is too high, since each draw has helped to make its own choice. The optimism is how
    much less the choices gain when each is made from the other draws alone. Taking all of it off gives the worth of an
    imperfect regression, which is too low. Where two strategies tie and the true and the fitted net benefits are
    normal, the EVPPI is the geometric mean of the two; where the optimism is small, that takes off half of it.
    The correction is rough, so the optimism counts in the standard error too.

    A fit that lacks some interactions, or has very many, can foresee more than its choices gain in the draws. If
    `capped`, it is held to what they gain.
    """
    benefit = willingness_to_pay * fitted[1] - fitted[0]
    today = int(benefit.mean(axis=1).argmax())
    foreseen = (benefit.max(axis=0) - benefit[today]).mean()
    if foreseen == 0:
        return 0.0, 0.0

    # From here on, net benefits are increments over today's choice.
    observed = willingness_to_pay * group.effect - group.cost
    observed = observed - observed[today]
    predicted = willingness_to_pay * left_out[1] - left_out[0]
    predicted = predicted - predicted[today]
    choices = _best(benefit, today)
    draws = np.arange(len(choices))
    gains = observed[choices, draws]
    optimism = max(gains.mean() - observed[_best(predicted, today), draws].mean(), 0)
    upper = min(foreseen, max(gains.mean(), 0)) if capped else foreseen
    lower = max(upper - optimism, 0)
    variance = _variance_of_gains(observed, predicted, choices) / len(draws)
    return np.sqrt(upper * lower), np.sqrt(variance + optimism**2)


def _best(benefit: np.ndarray, today: int) -> np.ndarray:
    """The strategy with the highest net benefit in each draw. Today's choice stands unless another beats it."""
    choices = np.full(benefit.shape[1], today)
    changed = np.flatnonzero(benefit.max(axis=0) > benefit[today])
    choices[changed] = benefit[:, changed].argmax(axis=0)
    return choices


def _variance_of_gains(observed: np.ndarray, predicted: np.ndarray, choices: np.ndarray) -> float:
    """The variance of what the informed choice gains in a draw. The first two arguments are (strategy, draw).

    To first order the EVPPI is the mean of those gains, so their spread holds both the error of the regression and
    that of having only so many draws. With skewed outcomes a regression steers its choices round the few large losses,
    and the gains look too steady. So the variance is at least what the prediction errors of all the draws imply.
    """
    gains = observed[choices, np.arange(len(choices))]
    # A prediction for an outlying draw can be wild, but the parameters never leave more unexplained than there is.
    unexplained = np.minimum((observed - predicted).var(axis=1), observed.var(axis=1))
    return max(gains.var(ddof=1), unexplained[choices].mean())
