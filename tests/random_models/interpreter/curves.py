"""Survival curves, each given by its cumulative hazard."""

import functools
import math

import numpy as np
from scipy import special

from tests.random_models.interpreter.integration import cut_points, gauss_points
from tests.random_models.interpreter.tables import records


def generalised_gamma(t, mu, sigma, q):
    shape = q**-2
    u = shape * np.exp(np.minimum(q * (np.log(t) - mu) / sigma, 600))
    return -np.log(special.gammaincc(shape, u) if q > 0 else special.gammainc(shape, u))


CUMULATIVE_HAZARDS = {
    "exponential": lambda t, rate: rate * t,
    "weibull": lambda t, shape, scale: (t / scale) ** shape,
    "weibull_ph": lambda t, shape, scale: scale * t**shape,
    "gompertz": lambda t, shape, rate: rate / shape * np.expm1(shape * t),
    "lognormal": lambda t, meanlog, sdlog: -special.log_ndtr((meanlog - np.log(t)) / sdlog),
    "loglogistic": lambda t, shape, scale: np.log1p((t / scale) ** shape),
    "gamma": lambda t, shape, rate: -np.log(special.gammaincc(shape, rate * t)),
    "gengamma": generalised_gamma,
}

# The cumulative hazard from a spline's value, on each scale.
SPLINE_SCALES = {"hazard": np.exp, "odds": lambda s: np.logaddexp(0, s), "normal": lambda s: -special.log_ndtr(-s)}


class Curve:
    """A curve with its parameters as they are in `scope`. Formulas call `surv`, `cumhaz` and `prob`."""

    def __init__(self, spec, scope):
        self.spec = spec
        self.scope = scope
        self.hazard_ratio = scope.evaluate(spec.get("hazard_ratio", 1))
        self.cure = scope.evaluate(spec.get("cure", 0))

    def surv(self, t):
        return self.cure + (1 - self.cure) * np.exp(-self.uncured_cumhaz(t))

    def cumhaz(self, t):
        return -np.log(self.surv(t))

    def prob(self, t):
        return 1 - self.surv(t + self.scope.model.cycle_length) / self.surv(t)

    def uncured_cumhaz(self, t):
        """The cumulative hazard of somebody who is not cured."""
        t = np.maximum(t, 1e-300)  # so that it has a logarithm
        match self.spec["dist"]:
            case "table":
                return self.from_table(t)
            case "spline":
                return self.hazard_ratio * self.from_spline(t)
            case "hazard":
                return self.hazard_ratio * self.from_rate(t)
            case dist:
                return self.hazard_ratio * CUMULATIVE_HAZARDS[dist](t, **self.parameters)

    @functools.cached_property
    def parameters(self):
        names = set(self.spec) - {"dist", "hazard_ratio", "cure"}
        return {name: self.scope.evaluate(self.spec[name]) for name in names}

    def from_table(self, t):
        source = self.scope.model.spec["tables"][self.spec["table"]] if "table" in self.spec else self.spec
        rows = records(source["rows"])
        column = self.spec.get("column", "survival")
        if isinstance(column, dict):
            column = column[self.scope["state"]]
        times = [0, *(row[self.spec.get("time", "time")] for row in rows)]
        survival = [1, *(row[column] ** self.hazard_ratio for row in rows)]
        hazard_beyond = 0
        if self.spec["beyond"] == "last_hazard":
            hazard_beyond = math.log(survival[-2] / survival[-1]) / (times[-1] - times[-2])
        return -np.log(np.interp(t, times, survival)) + hazard_beyond * np.maximum(t - times[-1], 0)

    def from_spline(self, t):
        """Royston and Parmar's natural cubic spline in log time."""
        x = np.log(t)
        first, *inner, last = self.spec["knots"]

        def cubic(knot):
            return np.maximum(x - knot, 0) ** 3

        basis = [1, x]
        for knot in inner:
            share = (last - knot) / (last - first)
            basis.append(cubic(knot) - share * cubic(first) - (1 - share) * cubic(last))
        value = sum(self.scope.evaluate(gamma) * term for gamma, term in zip(self.spec["gamma"], basis, strict=True))
        return SPLINE_SCALES[self.spec.get("scale", "hazard")](value)

    def from_rate(self, t):
        def scope_at(times):
            return self.scope.where(t=times)

        cuts = np.union1d(cut_points(0, np.max(t), scope_at, self.scope.model.breaks), t)
        times, weights = gauss_points(cuts)
        pieces = (scope_at(times).evaluate(self.spec["rate"]) * weights).sum(axis=1)
        return np.interp(t, cuts, [0, *pieces.cumsum()])
