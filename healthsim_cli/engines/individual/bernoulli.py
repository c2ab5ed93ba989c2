"""Quick forms of `bernoulli(p)`, for the risk equations in which a patient-level model spends most of its time.

The outcome is true where a person's uniform random number is above 1 − p. Each form gives just the outcomes, and the
NaNs, that this does.
"""

from __future__ import annotations

import math

import numpy as np

from healthsim_cli.formulas.booleans import as_floats, boolean_operation
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.functions import checked_rate
from healthsim_cli.formulas.graph import ONE, Node, Values, apply
from healthsim_cli.formulas.operations import call, is_within
from healthsim_cli.model.axes import TRACKER

# To screen people is to rule out most of them by a cheap bound, and work out the exact probability for the rest.
_FEWEST_TO_SCREEN = 1_000  # people
_NEARLY_ONE = 1 - 1e-12  # leaves room for rounding
_SCREENED_BASELINES = (1e-100, 1e100)  # with which exp(predictor) cannot overflow or underflow where it matters
_EXPONENT_BITS_OF_ONE = 1023
_LOG_2 = math.log(2)


def bernoulli_node(uniform: Node, p: Node) -> Node:
    """The node for whether something happens. `p` is often a risk equation, times a flag for being at risk."""
    sides = p.arguments if p.is_a("*") else (ONE, p)
    for factor, risk in (sides, sides[::-1]):
        if _is_risk_equation(risk):
            return _bernoulli_of_risk_node(uniform, factor, risk)
    return apply(_BERNOULLI, uniform, p)


def _is_risk_equation(p: Node) -> bool:
    """Whether a probability is that of a cumulative hazard or of log odds, at least in some branch of `ifelse`."""
    if p.is_a("ifelse"):
        return any(map(_is_risk_equation, p.arguments[1:]))
    if p.is_a("*"):
        return any(side.is_a("chance") for side in p.arguments)
    return p.is_a("chance") or _log_odds_against(p) is not None


def _log_odds_against(p: Node) -> Node | None:
    """The x of a probability 1 / (1 + exp(x)), as `expit` gives it."""
    if not (p.is_a("/") and p.arguments[0] is ONE and p.arguments[1].is_a("+")):
        return None
    one, odds_against = p.arguments[1].arguments
    return odds_against.arguments[0] if one is ONE and odds_against.is_a("exp") else None


def _bernoulli_of_risk_node(uniform: Node, factor: Node, risk: Node) -> Node:
    """The node for an outcome with the probability factor × risk."""
    if risk.is_a("ifelse"):
        test, *branches = risk.arguments
        return call("ifelse", test, *(bernoulli_node(uniform, call("*", factor, branch)) for branch in branches))
    if risk.is_a("chance"):
        return _bernoulli_of_hazard_node(uniform, factor, *risk.arguments)
    if (log_odds_against := _log_odds_against(risk)) is not None:
        return apply(_BERNOULLI_OF_LOG_ODDS, uniform, factor, log_odds_against)
    return apply(_BERNOULLI, uniform, call("*", factor, risk))


def _bernoulli_of_hazard_node(uniform: Node, factor: Node, hazard: Node) -> Node:
    """The same for a cumulative hazard, which is often a baseline × exp(a predictor that reads trackers)."""
    if hazard.is_a("checked") and hazard is checked_rate(hazard.arguments[0]):
        product = hazard.arguments[0]
        sides = product.arguments if product.is_a("*") else (ONE, product)
        for baseline, ratio in (sides, sides[::-1]):
            if ratio.is_a("exp") and ratio.reads(TRACKER):
                return apply(_BERNOULLI_OF_PREDICTOR, uniform, factor, baseline, *ratio.arguments)
    return apply(_BERNOULLI_OF_HAZARD, uniform, factor, hazard)


def _bernoulli_of_predictor(uniform: Values, factor: Values, baseline: Values, predictor: Values) -> Values:
    """The outcomes under the hazard baseline × exp(predictor), which is undefined if it is negative.

    The exponential is costly. It is needed only for the few with log(1 − uniform) < log(baseline) + predictor.
    """
    predictor = as_floats(predictor)
    has_one_baseline = not baseline.ndim and is_within(baseline, *_SCREENED_BASELINES)
    if np.size(predictor) < _FEWEST_TO_SCREEN or not (has_one_baseline and is_within(factor, 0, 1)):
        hazard = baseline * np.exp(predictor)
        if not is_within(hazard, 0, np.inf):
            hazard = np.where(hazard >= 0, hazard, np.nan)
        return _bernoulli_of_hazard(uniform, factor, hazard)
    least_predictor = _lower_bound_of_log(1 - uniform, divisor=baseline)
    (near,) = (~(predictor < least_predictor)).nonzero()  # which includes any NaN
    hazard = baseline * np.exp(predictor[near])
    return _only_among(near, uniform, pick(factor, near) * -np.expm1(-hazard))


def _bernoulli_of_log_odds(uniform: Values, factor: Values, log_odds_against: Values) -> Values:
    """The outcomes with the probability factor / (1 + exp(log_odds_against)).

    That is less than the odds, so it is needed only for the few with log(1 − uniform) < −log_odds_against.
    """
    log_odds_against = as_floats(log_odds_against)
    if np.size(log_odds_against) < _FEWEST_TO_SCREEN or not is_within(factor, 0, 1):
        return _bernoulli(uniform, factor * (1 / (1 + np.exp(log_odds_against))))
    margin = _lower_bound_of_log(1 - uniform)
    margin += log_odds_against
    (near,) = (~(margin > 0)).nonzero()  # which includes any NaN
    return _only_among(near, uniform, pick(factor, near) * (1 / (1 + np.exp(log_odds_against[near]))))


def _only_among(near: np.ndarray, uniform: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Everyone's outcomes, where only the people at the positions `near` have probabilities `p` that matter."""
    if not len(near):
        return np.zeros(len(uniform), bool)
    among_near = _bernoulli(uniform[near], p)
    happens = np.zeros(len(uniform), among_near.dtype)
    happens[near] = among_near
    return happens


def _lower_bound_of_log(values: np.ndarray, divisor: Values = 1.0) -> np.ndarray:
    """From 0.001 to 0.061 less than log(values / divisor), for one number as the divisor.

    The bits of a float, read as an integer, rise by 2^52 along a straight line from each power of 2 to the next.
    """
    bound = values.view(np.int64).astype(np.float64)
    bound *= _LOG_2 / 2**52
    bound -= _EXPONENT_BITS_OF_ONE * _LOG_2 + 0.001 + math.log(divisor)
    return bound


def _bernoulli_of_hazard(uniform: Values, factor: Values, hazard: Values) -> Values:
    """The outcomes with the probability factor × (1 − exp(−hazard)).

    That is at most the hazard, so it need be worked out only for the few with 1 − uniform < hazard.
    """
    hazard = as_floats(hazard)
    if np.size(hazard) < _FEWEST_TO_SCREEN or not (is_within(factor, 0, 1) and is_within(hazard, 0, np.inf)):
        return _bernoulli(uniform, factor * -np.expm1(-hazard))
    (near,) = (uniform + hazard > _NEARLY_ONE).nonzero()
    return _only_among(near, uniform, pick(factor, near) * -np.expm1(-hazard[near]))


def _bernoulli(uniform: Values, p: Values) -> Values:
    happens = uniform > 1 - p
    if is_within(p, 0, 1):
        return happens
    return np.where((p >= 0) & (p <= 1), happens, np.nan)


_BERNOULLI = boolean_operation("bernoulli", _bernoulli, may_be_nan=True)
_BERNOULLI_OF_PREDICTOR = boolean_operation("bernoulli", _bernoulli_of_predictor, may_be_nan=True)
_BERNOULLI_OF_LOG_ODDS = boolean_operation("bernoulli", _bernoulli_of_log_odds, may_be_nan=True)
_BERNOULLI_OF_HAZARD = boolean_operation("bernoulli", _bernoulli_of_hazard, may_be_nan=True)
