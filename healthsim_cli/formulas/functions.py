"""The built-in functions of numbers, each written in terms of the primitive operations.

`ifelse`, which also takes texts, `min` and `max`, which take any number of arguments, and `sum` are in `compiler`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from healthsim_cli.formulas import rounding
from healthsim_cli.formulas.graph import ONE, ZERO, Node
from healthsim_cli.formulas.operations import call, chance_within, checked
from healthsim_cli.frozen import frozen


@frozen
class Function:
    """A built-in function.

    Attributes:
        parameters: The names of its parameters, as a formula writes them.
        build: Makes the node of a call, from the nodes of its arguments.
        optional: How many of the last parameters may be left out.
    """

    parameters: tuple[str, ...]
    build: Callable[..., Node]
    optional: int = 0


def _checked_probability(p: Node, function: str) -> Node:
    return checked(p, f"the probability given to {function}", "between 0 and 1")


def _cumulative_hazard(p: Node, function: str) -> Node:
    """−log(1 − p)."""
    return call("negative", call("log1p", call("negative", _checked_probability(p, function))))


def _round(x: Node, digits: Node = ZERO) -> Node:
    scale = call("^", 10, digits)
    return call("/", call("round", call("*", x, scale)), scale)


def _clip(x: Node, low: Node, high: Node) -> Node:
    width = checked(call("-", high, low), "the room between the low and the high of clip", "0 or more")
    clipped = call("min", call("max", x, low), high)
    return call("ifelse", width, clipped, low)  # testing the width makes the result undefined where low > high


def _logit(p: Node) -> Node:
    odds = call("/", _checked_probability(p, "logit"), call("-", 1, p))
    return call("log", odds)


def _expit(x: Node) -> Node:
    odds_against = call("exp", call("negative", x))
    return call("/", 1, call("+", 1, odds_against))


def _dnorm(x: Node) -> Node:
    exponent = call("*", call("*", x, x), -0.5)
    return call("/", call("exp", exponent), math.sqrt(2 * math.pi))


def _qnorm(p: Node) -> Node:
    return call("qnorm", _checked_probability(p, "qnorm"))


def checked_rate(rate: Node) -> Node:
    """The argument of `rate_to_prob`, which is undefined where it is negative."""
    return checked(rate, "the rate given to rate_to_prob", "0 or more")


def _rate_to_prob(rate: Node, t: Node = ONE) -> Node:
    return chance_within(call("*", checked_rate(rate), t))


def _prob_to_rate(p: Node, t: Node = ONE) -> Node:
    return call("/", _cumulative_hazard(p, "prob_to_rate"), t)


def _rescale_prob(p: Node, period: Node, to: Node) -> Node:
    period = checked(period, "the period given to rescale_prob", "above 0")
    return _apply_hr(p, call("/", to, period), "rescale_prob")


def _apply_hr(p: Node, hr: Node, function: str = "apply_hr") -> Node:
    scaled = chance_within(call("*", _cumulative_hazard(p, function), hr))
    # A ratio of 0 gives 0 even for a certain event, whose hazard is infinite.
    return call("ifelse", call("==", hr, 0), 0, scaled)


def _apply_or(p: Node, ratio: Node) -> Node:
    """p × ratio / (1 − p + p × ratio)."""
    ratio = checked(ratio, "the ratio given to apply_or", "0 or more")
    scaled = call("*", _checked_probability(p, "apply_or"), ratio)
    return call("/", scaled, call("+", call("-", 1, p), scaled))


FUNCTIONS = {
    "exp": Function(("x",), partial(call, "exp")),
    "log": Function(("x",), partial(call, "log")),
    "sqrt": Function(("x",), partial(call, "sqrt")),
    "abs": Function(("x",), partial(call, "abs")),
    "round": Function(("x", "digits"), _round, optional=1),
    "clip": Function(("x", "low", "high"), _clip),
    "logit": Function(("p",), _logit),
    "expit": Function(("x",), _expit),
    "rate_to_prob": Function(("rate", "t"), _rate_to_prob, optional=1),
    "prob_to_rate": Function(("p", "t"), _prob_to_rate, optional=1),
    "rescale_prob": Function(("p", "period", "to"), _rescale_prob),
    "apply_hr": Function(("p", "hr"), _apply_hr),
    "apply_or": Function(("p", "ratio"), _apply_or),
    "floor": Function(("x",), rounding.floor),
    "ceil": Function(("x",), rounding.ceil),
    "pnorm": Function(("x",), partial(call, "pnorm")),
    "dnorm": Function(("x",), _dnorm),
    "qnorm": Function(("p",), _qnorm),
    "tanh": Function(("x",), partial(call, "tanh")),
}
