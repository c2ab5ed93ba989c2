"""The value of learning some quantities before deciding, estimated by regression on the draws of a PSA.

The method is that of Strong, Oakley and Brennan (Medical Decision Making, 2014): the fitted values of a flexible
regression on the quantities estimate what each strategy would be expected to give if those were known. A regression
also fits some noise, which looks like information, so the estimate is corrected by cross-validation.

The quantities are called predictors here. They may be anything that has a value in each draw.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from healthsim_cli.analysis.decision import net_benefit
from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.analysis.voi.gam import FULL_INTERACTIONS, AdditiveModel, fits_all_interactions
from healthsim_cli.frozen import frozen

LEAST_DRAWS = 50
DRAWS_PER_PREDICTOR = 10
BATCH_CELLS = 4_000_000  # outcomes × draws in one regression
MOST_LEVERAGE = 1 - 1e-6  # a draw that is alone in its category has a leverage of 1


@frozen
class InformationValue:
    """An estimate of the value of information for one person, with its standard error."""

    value: float
    se: float


NO_ESTIMATE = InformationValue(np.nan, np.nan)


@frozen
class _Predictions:
    """A group's increments over its first strategy, given the predictors. Each is (cost or effect, strategy, draw).

    Attributes:
        fitted: The regression's fitted values.
        left_out: What the regression on all the other draws predicts for each draw, with the same smoothness.
    """

    fitted: np.ndarray
    left_out: np.ndarray


def draws_needed(predictors: int) -> int:
    """The fewest draws with which a regression on so many predictors is tried."""
    return max(LEAST_DRAWS, DRAWS_PER_PREDICTOR * predictors)


def value_of_learning(
    groups: Sequence[GroupOutcomes], predictors: np.ndarray, grid: Sequence[float]
) -> dict[str, list[InformationValue]]:
    """The value of learning `predictors` at each willingness to pay in `grid`, by the name of the group.

    `predictors` is (predictor, draw), over all the draws that `groups` point to. A group with too few draws for a
    regression is left out. Call this within `single_thread`.
    """
    count = len(predictors)
    estimates = {}
    for batch in _batches([group for group in groups if len(group.draws) >= draws_needed(count)]):
        draws = batch[0].draws
        is_capped = not fits_all_interactions(count, len(draws)) or count == FULL_INTERACTIONS
        for group, predictions in zip(batch, _predict(batch, predictors[:, draws]), strict=True):
            estimates[group.name] = [
                _estimate(group, predictions, willingness_to_pay, is_capped) for willingness_to_pay in grid
            ]
    return estimates


@contextmanager
def single_thread() -> Iterator[None]:
    """Keeps linear algebra to one thread, which is quicker on small matrices and the same on any number of cores."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def _batches(groups: Sequence[GroupOutcomes]) -> Iterator[list[GroupOutcomes]]:
    """Runs of groups with the same draws, which share the work of building the regression's design."""
    batch: list[GroupOutcomes] = []
    for group in groups:
        is_full = sum(2 * member.cost.size for member in batch) > BATCH_CELLS
        if batch and (is_full or not np.array_equal(group.draws, batch[0].draws)):
            yield batch
            batch = []
        batch.append(group)
    if batch:
        yield batch


def _predict(groups: Sequence[GroupOutcomes], predictors: np.ndarray) -> list[_Predictions]:
    """Regresses each group's increments on the predictors.

    Increments leave out the noise that strategies share, and fitting costs and effects apart serves every
    willingness to pay at once.
    """
    increments = np.array([row for group in groups for row in _increments(group)])
    draws = increments.shape[1]
    fitted = np.tile(increments.mean(axis=1, keepdims=True), (1, draws))
    left_out = fitted.copy()
    predictor_varies = np.ptp(predictors, axis=1) > 0
    increment_varies = np.ptp(increments, axis=1) > 0
    if predictor_varies.any() and increment_varies.any():
        observed = increments[increment_varies]
        model = AdditiveModel(predictors[predictor_varies], observed)
        fitted[increment_varies] = model.fitted()
        residuals = observed - fitted[increment_varies]
        left_out[increment_varies] = observed - residuals / (1 - np.minimum(model.leverages(), MOST_LEVERAGE))

    predictions = []
    start = 0
    for group in groups:
        rows = slice(start, start + 2 * len(group.strategies))
        predictions.append(_Predictions(fitted[rows].reshape(2, -1, draws), left_out[rows].reshape(2, -1, draws)))
        start = rows.stop
    return predictions


def _increments(group: GroupOutcomes) -> Iterator[np.ndarray]:
    """Each strategy's incremental cost over the first strategy, and then each one's incremental effect."""
    for outcome in ("cost", "effect"):
        for strategy in group.strategies:
            yield group.increment(outcome, strategy, group.strategies[0])


def _estimate(
    group: GroupOutcomes, predictions: _Predictions, willingness_to_pay: float, is_capped: bool
) -> InformationValue:
    """The value of the information at one willingness to pay.

    The EVPI of the fitted values is too high, since each draw has helped to make its own choice. The optimism is how
    much less the choices gain when each is made from the other draws alone. Taking all of it off gives the worth of an
    imperfect regression, which is too low. Where two strategies tie and the true and the fitted net benefits are
    normal, the true value is the geometric mean of the two; where the optimism is small, that takes off half of it.
    The correction is rough, so the optimism counts in the standard error too.

    A fit that lacks some interactions, or has very many, can predict more than its choices gain in the draws. If
    `is_capped`, the estimate is at most what they gain.
    """
    fitted = net_benefit(predictions.fitted[0], predictions.fitted[1], willingness_to_pay)
    current = int(fitted.mean(axis=1).argmax())  # the choice without the information
    fitted_evpi = (fitted.max(axis=0) - fitted[current]).mean()
    if fitted_evpi == 0:
        return InformationValue(0.0, 0.0)

    # From here on, net benefits are increments over the current choice.
    observed = group.net_benefit(willingness_to_pay)
    observed = observed - observed[current]
    left_out = net_benefit(predictions.left_out[0], predictions.left_out[1], willingness_to_pay)
    left_out = left_out - left_out[current]

    draws = np.arange(len(group.draws))
    choices = _informed_choices(fitted, current)
    gain = observed[choices, draws].mean()
    left_out_gain = observed[_informed_choices(left_out, current), draws].mean()
    optimism = max(gain - left_out_gain, 0)
    upper = min(fitted_evpi, max(gain, 0)) if is_capped else fitted_evpi
    lower = max(upper - optimism, 0)
    variance = _variance_of_gains(observed, left_out, choices) / len(draws)
    return InformationValue(np.sqrt(upper * lower), np.sqrt(variance + optimism**2))


def _informed_choices(benefit: np.ndarray, current: int) -> np.ndarray:
    """The strategy to choose in each draw. The current choice stands unless another has a higher net benefit."""
    choices = np.full(benefit.shape[1], current)
    changed = np.flatnonzero(benefit.max(axis=0) > benefit[current])
    choices[changed] = benefit[:, changed].argmax(axis=0)
    return choices


def _variance_of_gains(observed: np.ndarray, predicted: np.ndarray, choices: np.ndarray) -> float:
    """The variance of what the informed choice gains in a draw. The first two arguments are (strategy, draw).

    To first order the estimate is the mean of those gains, so their spread holds both the error of the regression and
    that of having only so many draws. With skewed outcomes a regression steers its choices round the few large losses,
    and the gains look too steady. So the variance is at least what the prediction errors of all the draws imply.
    """
    gains = observed[choices, np.arange(len(choices))]
    # A prediction for an outlying draw can be wild, but the predictors never leave more unexplained than there is.
    unexplained = np.minimum((observed - predicted).var(axis=1), observed.var(axis=1))
    return max(gains.var(ddof=1), unexplained[choices].mean())
