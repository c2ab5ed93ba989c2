"""Curves built in each way: as a model writes them, and their survival from closed forms and SciPy's quadrature."""

from itertools import pairwise

import numpy as np
from scipy import integrate, special

NAMED = """
survival:
  a: {dist: weibull, shape: 0.8, scale: 9}
  b: {dist: loglogistic, shape: 1.7, scale: 4}
  c: {dist: lognormal, meanlog: 1, sdlog: 0.7, cure: 0.3}
  d: {dist: weibull, shape: 1.4, scale: 2, cure: 0.2}
  km: {dist: table, steps: true, rows: [[time, survival], [0.7, 0.9], [2, 0.75], [2.6, 0.6], [3.5, 0.6]]}
  lines: {dist: table, rows: [[time, survival], [1, 0.8], [3, 0.7], [3, 0.5], [7, 0]]}
"""
RATE = "0.03 * exp(0.2 * floor(t))"
BENDS = [0.7, 1.5, 2.5, 2.6, 3.5, 4.5, *range(1, 9)]


class Smooth:
    """A curve that has no drops."""

    def __init__(self, hazard, surv=None):
        self.hazard = hazard
        self.surv = surv or (lambda t: np.exp(-area(hazard, 0, t)))


def area(function, start, end):
    cuts = [start, *sorted(bend for bend in BENDS if start < bend < end), end]
    pieces = pairwise(cuts)
    return sum(integrate.quad(function, low, high, epsabs=1e-10, epsrel=1e-9, limit=200)[0] for low, high in pieces)


def of(density, surv, cure=0.0):
    def everyone(t):
        return cure + (1 - cure) * surv(t)

    return Smooth(lambda t: (1 - cure) * density(t) / everyone(t), everyone)


def weibull(shape, scale, cure=0.0):
    def surv(t):
        return np.exp(-((t / scale) ** shape))

    return of(lambda t: shape / t * (t / scale) ** shape * surv(t), surv, cure)


a = weibull(0.8, 9)
b = of(lambda t: 1.7 / t * (t / 4) ** 1.7 / (1 + (t / 4) ** 1.7) ** 2, lambda t: 1 / (1 + (t / 4) ** 1.7))
c = of(
    lambda t: np.exp(-(((np.log(t) - 1) / 0.7) ** 2) / 2) / (0.7 * t * np.sqrt(2 * np.pi)),
    lambda t: special.ndtr((1 - np.log(np.maximum(t, 1e-300))) / 0.7),
    cure=0.3,
)
d = weibull(1.4, 2, cure=0.2)


def rate(t):
    return 0.03 * np.exp(0.2 * np.floor(t))


def km(t):
    return [1, 0.9, 0.75, 0.6][np.searchsorted([0.7, 2, 2.6], t, side="right")]


def lines(t):
    return np.interp(t, [0, 1, 3], [1, 0.8, 0.7]) if t < 3 else np.interp(t, [3, 7], [0.5, 0])


def lines_hazard(t):
    return (0.2 if t < 1 else 0.05 if t < 3 else 0.125) / lines(t)


def waned(t):
    return np.clip((t - 1.5) / 3, 0, 1)


def waning(own, to):
    return Smooth(lambda t: (1 - waned(t)) * own.hazard(t) + waned(t) * to.hazard(t))


def floored(curve):
    return Smooth(lambda t: max(curve.hazard(t), rate(t)))


def joined(first, second, at):
    return lambda t: first(t) if t <= at else first(at) * second(t) / second(at)


def km_then_b_floored(t):
    return km(min(t, 3)) * np.exp(-area(lambda u: max(b.hazard(u) * (u > 3), rate(u)), 0, t))


def km_waning_to_b(t):
    drops = [(0.7, 0.9), (2, 0.75 / 0.9), (2.6, 0.6 / 0.75)]
    kept = np.prod([ratio ** (1 - np.clip((time - 1.5) / 2, 0, 1)) for time, ratio in drops if time <= t])
    return kept * np.exp(-area(lambda u: np.clip((u - 1.5) / 2, 0, 1) * b.hazard(u), 0, t))


def lines_floored(t):
    if t >= 7:
        return 0
    return lines(t) * np.exp(-area(lambda u: max(4 * rate(u) - lines_hazard(u), 0), 0, t))


def mixed_hazard(t):
    return (0.3 * a.surv(t) * a.hazard(t) + 0.7 * d.surv(t) * d.hazard(t)) / (0.3 * a.surv(t) + 0.7 * d.surv(t))


WANE = "wane: {to: b, from: 1.5, over: 3}"
FLOOR = f"background: {{rate: {RATE}, as: floor}}"
EXCESS = f"background: {{rate: {RATE}, as: excess}}"
background = Smooth(rate).surv

WITHOUT_CURE = {
    "{curve: a, hazard_ratio: 0.6}": lambda t: a.surv(t) ** 0.6,
    "{curve: b, time_ratio: 1.5, hazard_ratio: 2}": lambda t: b.surv(t / 1.5) ** 2,
    "{dist: hazard, rate: 0.05 * t, time_ratio: 0.5}": lambda t: np.exp(-0.025 * (2 * t) ** 2),
    "{curve: b, time_ratio: 2, hazard_ratio: 1 + t / 4}": Smooth(lambda t: (1 + t / 4) * b.hazard(t / 2) / 2).surv,
    "{by_strategy: {Base: b}}": b.surv,
    "{join: [a, b], at: 2.5}": joined(a.surv, b.surv, 2.5),
    "{join: [km, {dist: hazard, rate: t / 9}, a], at: [2, 4.5]}": joined(
        joined(km, lambda t: np.exp(-(t**2) / 18), 2), a.surv, 4.5
    ),
    "{mixture: {a: 0.3, b: rest}}": lambda t: 0.3 * a.surv(t) + 0.7 * b.surv(t),
    "{mixture: [{curve: lines, weight: 0.25}, {curve: {curve: a, " + WANE + "}, weight: 0.75}]}": (
        lambda t: 0.25 * lines(t) + 0.75 * waning(a, b).surv(t)
    ),
    "{curve: lines}": lines,
    "{curve: a, wane: {to: b, from: 2.5}}": joined(a.surv, b.surv, 2.5),
    "{curve: a, wane: {to: b, from: inf, over: 1}}": a.surv,
    f"{{curve: a, {WANE}}}": waning(a, b).surv,
    f"{{curve: a, {EXCESS}}}": lambda t: a.surv(t) * background(t),
    "{curve: b, background: {rate: 0.1, as: excess}}": lambda t: b.surv(t) * np.exp(-0.1 * t),
    f"{{curve: a, {WANE}, {FLOOR}}}": floored(waning(a, b)).surv,
    f"{{join: [km, b], at: 3, {FLOOR}}}": km_then_b_floored,
    "{curve: km, wane: {to: b, from: 1.5, over: 2}}": km_waning_to_b,
    f"{{curve: lines, background: {{rate: 4 * {RATE}, as: floor}}}}": lines_floored,
}

WITH_CURE = {
    "{curve: b, hazard_ratio: 1 + t / 4, cure: 0.4}": (
        lambda t: 0.4 + 0.6 * Smooth(lambda u: (1 + u / 4) * b.hazard(u)).surv(t)
    ),
    "{curve: c, time_ratio: 0.5, hazard_ratio: 0.7}": lambda t: c.surv(2 * t) ** 0.7,
    "{curve: d, cure: 0.5}": lambda t: 0.5 + 0.5 * d.surv(t),
    f"{{curve: c, {EXCESS}}}": lambda t: c.surv(t) * background(t),
    f"{{curve: d, {FLOOR}}}": floored(d).surv,
    f"{{curve: d, {WANE}}}": waning(d, b).surv,
    "{curve: c, wane: {to: d, from: 1.5, over: 3}}": waning(c, d).surv,
    "{join: [d, b], at: 2.5}": joined(d.surv, b.surv, 2.5),
    "{join: [km, c], at: 3}": joined(km, c.surv, 3),
    "{join: [c, d], at: 2.5}": joined(c.surv, d.surv, 2.5),
    "{mixture: {c: 0.4, d: 0.6}}": lambda t: 0.4 * c.surv(t) + 0.6 * d.surv(t),
    f"{{mixture: {{a: 0.3, d: rest}}, {FLOOR}}}": floored(Smooth(mixed_hazard)).surv,
    "{curve: {join: [km, {dist: exponential, rate: 0}], at: 3}, cure: 0.5, background: {rate: 0.1, as: floor}}": (
        lambda t: (0.5 + 0.5 * km(t)) * np.exp(-0.1 * t)
    ),
}

CURVES = WITHOUT_CURE | WITH_CURE
