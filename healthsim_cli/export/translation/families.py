"""The standard curves and splines, as formulas. Their parameters are those of `stats.survival`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from healthsim_cli.export.cells.expressions import ZERO, Expression, call, total
from healthsim_cli.export.translation.built_ins import dnorm, exp, expit, log
from healthsim_cli.export.translation.curve_cells import Hazard, OfTime, from_survival

CellMaker = Callable[[str, Expression, Expression], Expression]
"""A function that puts a part of a curve's formula in a cell of its own. It takes a label, the time and the formula."""


def _after_zero(of_time: OfTime) -> OfTime:
    """The same function of time, but 0 at time 0, where the logarithm of the time is undefined."""
    return lambda t: call("IF", call(">", t, 0), of_time(t), 0)


def _upper_tail(z: Expression) -> Expression:
    return call("NORMSDIST", -z)


def _exponential(in_cell: CellMaker, rate: Expression) -> Hazard:
    return Hazard.constant(rate)


def _weibull(in_cell: CellMaker, shape: Expression, scale: Expression) -> Hazard:
    return Hazard(lambda t: (t / scale) ** shape, lambda t: shape / scale * (t / scale) ** (shape - 1))


def _weibull_ph(in_cell: CellMaker, shape: Expression, scale: Expression) -> Hazard:
    return Hazard(lambda t: scale * t**shape, lambda t: scale * shape * t ** (shape - 1))


def _gompertz(in_cell: CellMaker, shape: Expression, rate: Expression) -> Hazard:
    return Hazard(
        lambda t: call("IF", call("=", shape, 0), rate * t, rate / shape * (exp(shape * t) - 1)),
        lambda t: rate * exp(shape * t),
    )


def _lognormal(in_cell: CellMaker, meanlog: Expression, sdlog: Expression) -> Hazard:
    def z(t: Expression) -> Expression:
        return (log(t) - meanlog) / sdlog

    return Hazard(
        _after_zero(lambda t: -log(_upper_tail(z(t)))),
        _after_zero(lambda t: dnorm(z(t)) / (sdlog * t * _upper_tail(z(t)))),
    )


def _loglogistic(in_cell: CellMaker, shape: Expression, scale: Expression) -> Hazard:
    return Hazard(
        lambda t: log(1 + (t / scale) ** shape),
        lambda t: shape / scale * (t / scale) ** (shape - 1) / (1 + (t / scale) ** shape),
    )


def _gamma(in_cell: CellMaker, shape: Expression, rate: Expression) -> Hazard:
    def survival(t: Expression) -> Expression:
        return in_cell("gamma survival", t, 1 - call("GAMMADIST", rate * t, shape, 1, 1))

    return Hazard(
        lambda t: from_survival(survival(t)),
        lambda t: rate * call("GAMMADIST", rate * t, shape, 1, 0) / survival(t),
        may_end=True,
    )


def _gengamma(in_cell: CellMaker, mu: Expression, sigma: Expression, q: Expression) -> Hazard:
    shape = 1 / q**2
    is_lognormal = call("=", q, 0)

    def z(t: Expression) -> Expression:
        return (log(t) - mu) / sigma

    def u(t: Expression) -> Expression:
        return shape * exp(q * z(t))

    def survival(t: Expression) -> Expression:
        lower_tail = call("GAMMADIST", u(t), shape, 1, 1)
        value = call("IF", is_lognormal, _upper_tail(z(t)), call("IF", call(">", q, 0), 1 - lower_tail, lower_tail))
        return in_cell("gengamma survival", t, call("IF", call(">", t, 0), value, 1))

    def rate(t: Expression) -> Expression:
        density = call("IF", is_lognormal, dnorm(z(t)), call("ABS", q) * u(t) * call("GAMMADIST", u(t), shape, 1, 0))
        return density / (sigma * t * survival(t))

    return Hazard(lambda t: from_survival(survival(t)), _after_zero(rate), may_end=True)


FAMILIES: dict[str, Callable[..., Hazard]] = {
    "exponential": _exponential,
    "weibull": _weibull,
    "weibull_ph": _weibull_ph,
    "gompertz": _gompertz,
    "lognormal": _lognormal,
    "loglogistic": _loglogistic,
    "gamma": _gamma,
    "gengamma": _gengamma,
}

# The cumulative hazard as a function of a spline's value on each scale, and that function's slope.
_SPLINE_SCALES: dict[str, tuple[OfTime, OfTime]] = {
    "hazard": (exp, exp),
    "odds": (lambda s: log(1 + exp(s)), expit),
    "normal": (lambda s: -log(_upper_tail(s)), lambda s: dnorm(s) / _upper_tail(s)),
}


def spline(in_cell: CellMaker, gammas: Sequence[Expression], knots: Sequence[Expression], scale: str) -> Hazard:
    """Royston and Parmar's natural cubic spline in log time."""
    first, *inner, last = knots
    link, slope_of_link = _SPLINE_SCALES[scale]

    def knot_terms(t: Expression, power: int) -> Expression:
        def beyond(knot: Expression) -> Expression:
            return call("MAX", log(t) - knot, ZERO) ** power

        shares = [(last - knot) / (last - first) for knot in inner]
        return total(
            gamma * (beyond(knot) - share * beyond(first) - (1 - share) * beyond(last))
            for gamma, knot, share in zip(gammas[2:], inner, shares, strict=True)
        )

    def value(t: Expression) -> Expression:
        return in_cell("spline", t, _after_zero(lambda t: gammas[0] + gammas[1] * log(t) + knot_terms(t, 3))(t))

    return Hazard(
        _after_zero(lambda t: link(value(t))),
        _after_zero(lambda t: slope_of_link(value(t)) * (gammas[1] + 3 * knot_terms(t, 2)) / t),
    )
