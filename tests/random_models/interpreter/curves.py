"""Survival curves, each given by its cumulative hazard."""

import functools
import math
import re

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

RECENT_SUMS = {}  # of `Curve.from_changed_hazard`, which is slow


class Curve:
    """A curve with its parameters as they are in `scope`. Formulas call `surv`, `cumhaz` and `prob`."""

    def __init__(self, spec, scope):
        self.spec = spec
        self.scope = scope
        self.ratio_reads_clock = re.search(r"\bt(_years)?\b", str(spec.get("hazard_ratio")))
        self.hazard_ratio = 1 if self.ratio_reads_clock else scope.evaluate(spec.get("hazard_ratio", 1))
        self.time_ratio = scope.evaluate(spec.get("time_ratio", 1))
        self.cure = scope.evaluate(spec.get("cure", 0))

    def surv(self, t):
        return self.cure + (1 - self.cure) * np.exp(-self.uncured_cumhaz(t))

    def cumhaz(self, t):
        return -np.log(self.surv(t))

    def prob(self, t):
        return 1 - self.surv(t + self.scope.model.cycle_length) / self.surv(t)

    def uncured_cumhaz(self, t):
        """The cumulative hazard of somebody who is not cured."""
        if self.ratio_reads_clock or "wane" in self.spec or "background" in self.spec:
            assert "cure" not in self.spec
            return self.from_changed_hazard(t)
        return self.unchanged_cumhaz(t)

    def unchanged_cumhaz(self, t):
        """The cumulative hazard after the time ratio and a constant hazard ratio."""
        t = np.maximum(t / self.time_ratio, 1e-300)  # so that it has a logarithm
        match self.spec.get("dist"):
            case None:
                return self.hazard_ratio * self.from_others(t)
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
        names = set(self.spec) - {"dist", "time_ratio", "hazard_ratio", "cure", "wane", "background"}
        return {name: self.scope.evaluate(self.spec[name]) for name in names}

    def other(self, written):
        return Curve(self.scope.model.spec["survival"][written] if isinstance(written, str) else written, self.scope)

    def join_times(self):
        at = self.spec.get("at", [])
        return [self.scope.evaluate(time) for time in (at if isinstance(at, list) else [at])]

    def from_others(self, t):
        spec = self.spec
        if "curve" in spec:
            return self.other(spec["curve"]).uncured_cumhaz(t)
        if "by_strategy" in spec:
            return self.other(spec["by_strategy"][self.scope["strategy"]]).uncured_cumhaz(t)
        if "join" in spec:
            ends = [0, *self.join_times(), np.inf]
            cumhazes = [self.other(written).uncured_cumhaz for written in spec["join"]]
            stretches = zip(cumhazes, ends, ends[1:], strict=False)
            return sum(cumhaz(np.clip(t, start, end)) - cumhaz(start) for cumhaz, start, end in stretches)
        weights = [self.scope.evaluate(part["weight"]) for part in spec["mixture"][:-1]]
        weights.append(1 - sum(weights))
        parts = zip(weights, spec["mixture"], strict=True)
        return -np.log1p(sum(weight * np.expm1(-self.other(part["curve"]).uncured_cumhaz(t)) for weight, part in parts))

    def from_changed_hazard(self, t):
        """Sums over small steps, in each of which the hazard is its mean."""
        end = 2.0 ** math.ceil(math.log2(max(np.max(t), 4)))
        joins = np.multiply(self.join_times(), self.time_ratio)
        bends = cut_points(0, end, lambda times: self.scope.where(t=times), self.scope.model.breaks)
        # People whose hazards are the same between these bends have the same sums.
        key = (repr(self.spec), bends.tobytes(), np.array(self.hazards_in_steps(bends[:-1], bends[1:])).tobytes())
        if key not in RECENT_SUMS:
            if len(RECENT_SUMS) > 500:
                RECENT_SUMS.clear()
            cuts = np.unique(np.concatenate([np.linspace(0, 1, 4000) ** 2 * end, bends, joins[joins < end]]))
            RECENT_SUMS[key] = cuts, np.concatenate([[0], self.changed_steps(cuts[:-1], cuts[1:]).cumsum()])
        cuts, sums = RECENT_SUMS[key]
        before = np.searchsorted(cuts, t, side="right") - 1
        return sums[before] + self.changed_steps(cuts[before], t)

    def hazards_in_steps(self, starts, ends):
        """The cumulative hazard in each step: the curve's own, that which it wanes to, and the background's."""
        scope = self.scope.where(t=(starts + ends) / 2)
        own = self.unchanged_cumhaz(ends) - self.unchanged_cumhaz(starts)
        if self.ratio_reads_clock:
            own = own * scope.evaluate(self.spec["hazard_ratio"])
        waned_to = own
        if "wane" in self.spec:
            other = self.other(self.spec["wane"]["to"])
            waned_to = other.uncured_cumhaz(ends) - other.uncured_cumhaz(starts)
        return own, waned_to, scope.evaluate(self.spec.get("background", {}).get("rate", 0)) * (ends - starts)

    def changed_steps(self, starts, ends):
        steps, waned_to, background = self.hazards_in_steps(starts, ends)
        if wane := self.spec.get("wane"):
            since = (starts + ends) / 2 - self.scope.evaluate(wane["from"])
            waned = np.clip(since / (self.scope.evaluate(wane.get("over", 0)) or 1e-99), 0, 1)
            steps = (1 - waned) * steps + waned * waned_to
        is_floor = self.spec.get("background", {}).get("as") == "floor"
        return np.maximum(steps, background) if is_floor else steps + background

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
        on_curve = np.interp(t, times, survival)
        if self.spec.get("steps"):
            on_curve = np.take(survival, np.searchsorted(times, t + 1e-9) - 1)
        return -np.log(on_curve) + hazard_beyond * np.maximum(t - times[-1], 0)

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
