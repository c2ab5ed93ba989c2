"""Royston–Parmar curves: a natural cubic spline in log time, with flexsurv's basis.

The spline is held as one polynomial for each piece: a line before the first knot, a cubic from each knot to the next,
and a line after the last. Each is a + bx + cx² + dx³, where x is the log time less that at which the piece starts. The
intercept gamma0 is kept out of them, since it alone tends to differ from person to person.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from healthsim_cli.stats.arrays import Array, log_expm1
from healthsim_cli.stats.survival.families import Domain, Family, HazardFloor, normal_cumhaz, normal_score

_NEWTON_STEPS = 100
_SLOPE_TOLERANCE = 1e-12

# For each scale, the function from the spline's value to the cumulative hazard, and its inverse.
_SCALES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "hazard": (np.exp, np.log),
    "odds": (partial(np.logaddexp, 0), log_expm1),
    "normal": (normal_cumhaz, normal_score),
}


def spline_family(knots: Sequence[float] | Array, scale: str = "hazard") -> Family:
    """The splines with these knots. Coefficients that make the hazard negative at any time give NaN.

    Args:
        knots: Log times, the two boundary knots included. There is one parameter for each: gamma0, gamma1 and so on.
        scale: What the spline models: the log cumulative "hazard", the log "odds" of the event, or its "normal" score.

    Raises:
        ValueError: Unless there are two or more finite knots, in rising order.
    """
    knots = np.array(knots, dtype=float)
    if len(knots) < 2 or not np.isfinite(knots).all() or (np.diff(knots) <= 0).any():
        raise ValueError("the knots must be two or more finite log times, in rising order")
    spline = _Spline(knots, scale)
    floored = _FlooredSpline(spline)
    parameters: dict[str, Domain] = {f"gamma{index}": "any" for index in range(len(knots))}
    undefined = (
        "with these coefficients the spline does not keep increasing, so survival would rise with time; "
        "check that the knots are log times in the model's unit, and copy gamma with more digits"
    )
    floor = HazardFloor(floored.is_needed, floored.cumhaz, floored.inverse)
    return Family("spline", parameters, spline.cumhaz, spline.inverse, undefined=undefined, floor=floor)


class _Spline:
    """The splines with given knots. In its methods, `intercept` is gamma0 and `gammas` are the others."""

    def __init__(self, knots: Array, scale: str) -> None:
        self.knots = knots
        self.to_cumhaz, self.from_cumhaz = _SCALES[scale]
        # The first line is measured from its end, and both lines count as having no width.
        self.starts = np.concatenate([knots[:1], knots])
        self.widths = np.concatenate([[0], np.diff(knots), [0]])
        self.basis = _basis(knots, self.starts)

    def cumhaz(self, t: Array, intercept: Array, *gammas: Array) -> Array:
        return self.cumhaz_at(np.log(t), intercept, self._valid_polynomials(gammas))

    def inverse(self, h: Array, intercept: Array, *gammas: Array) -> Array:
        polynomials = self._valid_polynomials(gammas)
        target = self.from_cumhaz(h) - intercept
        at_knots = np.moveaxis(polynomials[..., 0, 1:], -1, 0)
        piece = np.asarray(sum(target > at_knot for at_knot in at_knots))
        a, b, c, d = _coefficients(polynomials, piece)
        rise = target - a
        width = self.widths[piece]
        x = np.array(rise / b)  # right on the two lines
        is_cubic = width > 0
        x[is_cubic] = _cubic_root(*(np.asarray(values)[is_cubic] for values in (rise, b, c, d, width)))
        return np.exp(self.starts[piece] + x)

    def polynomials(self, gammas: Sequence[Array]) -> Array:
        """The coefficients of each piece, as (…, power, piece)."""
        terms = (gamma[..., None, None] * self.basis[..., index] for index, gamma in enumerate(gammas))
        return np.asarray(sum(terms))

    def is_increasing(self, polynomials: Array) -> Array:
        """Whether each spline rises everywhere, so that its hazard is never negative."""
        _, b, c, d = np.moveaxis(polynomials, -2, 0)
        flattest = np.where(d > 0, np.clip(-c / (3 * d), 0, self.widths), 0.0)
        least_slope = b + flattest * (2 * c + 3 * d * flattest)
        both_lines_rise = (b[..., 0] > 0) & (b[..., -1] > 0)
        return (least_slope >= -_SLOPE_TOLERANCE).all(axis=-1) & both_lines_rise

    def cumhaz_at(self, log_time: Array, intercept: Array, polynomials: Array) -> Array:
        piece = np.searchsorted(self.knots, log_time)
        a, b, c, d = _coefficients(polynomials, piece)
        x = log_time - self.starts[piece]
        x_in_cubic = np.clip(x, 0, self.widths[piece])  # keeps 0 × infinity out of the two lines
        return self.to_cumhaz(intercept + a + x * (b + x_in_cubic * (c + x_in_cubic * d)))

    def _valid_polynomials(self, gammas: Sequence[Array]) -> Array:
        """The polynomials, with NaN for a spline under which survival would rise."""
        polynomials = self.polynomials(gammas)
        return np.where(self.is_increasing(polynomials)[..., None, None], polynomials, np.nan)


class _FlooredSpline:
    """The same curves with the hazard held at 0 wherever it would be negative.

    The arguments of `cumhaz` and `inverse` all have shape (curve,).
    """

    def __init__(self, spline: _Spline) -> None:
        self.spline = spline

    def is_needed(self, *gammas: Array) -> Array:
        """Whether the hazard is negative at some time."""
        polynomials = self.spline.polynomials(gammas)
        return ~self.spline.is_increasing(polynomials) & np.isfinite(polynomials).all(axis=(-2, -1))

    def cumhaz(self, t: Array, intercept: Array, *gammas: Array) -> Array:
        """The integral of max(hazard, 0)."""
        polynomials = self.spline.polynomials(gammas)
        log_time = np.log(t)
        earlier_points = np.minimum(self._turning_points(polynomials), log_time)
        points = np.concatenate([earlier_points, log_time[None]])
        cumhaz = self._cumhaz_at_points(points, intercept, polynomials)[-1]
        return np.where(np.isnan(log_time + intercept), np.nan, cumhaz)

    def inverse(self, h: Array, intercept: Array, *gammas: Array) -> Array:
        """The first time at which `cumhaz` reaches h."""
        spline = self.spline
        polynomials = spline.polynomials(gammas)
        points = self._turning_points(polynomials)
        cumhaz = self._cumhaz_at_points(points, intercept, polynomials)

        # The two neighbouring points between which the answer lies. On the two lines, they are the same point.
        curve = np.arange(len(h))
        points_passed = (cumhaz < h).sum(axis=0)
        previous = np.maximum(points_passed - 1, 0)
        following = np.minimum(points_passed, len(points) - 1)
        start = points[previous, curve]
        width = points[following, curve] - start

        # The spline as a polynomial about `start`, and how much it has to rise from there.
        piece = np.where(points_passed == 0, 0, np.searchsorted(spline.knots, start + width / 2, side="right"))
        a, b, c, d = _coefficients(polynomials, piece)
        shift = start - spline.starts[piece]
        value = intercept + a + shift * (b + shift * (c + shift * d))
        slope = b + shift * (2 * c + 3 * shift * d)
        curvature = c + 3 * shift * d
        unfloored_target = h + (spline.to_cumhaz(value) - cumhaz[previous, curve])
        rise = spline.from_cumhaz(unfloored_target) - value

        x = np.where(slope > 0, rise / slope, np.inf)  # right on the two lines
        is_cubic = width > 0
        x[is_cubic] = _cubic_root(*(values[is_cubic] for values in (rise, slope, curvature, d, width)))
        time = np.where(h == 0, 0.0, np.exp(start + x))
        return np.where(np.isnan(h + intercept), np.nan, time)

    def _turning_points(self, polynomials: Array) -> Array:
        """Rising log times, as (point, curve), between which each spline is one polynomial and does not turn."""
        spline = self.spline
        _, b, c, d = np.moveaxis(polynomials[..., 1:-1], -2, 0)
        # The roots of the slope b + 2cx + 3dx², in the form that keeps its digits when d is small.
        q = -(c + np.copysign(np.sqrt(c * c - 3 * b * d), c))
        points = [np.broadcast_to(spline.knots, (len(polynomials), len(spline.knots)))]
        for root in (q / (3 * d), b / q):
            points.append(spline.starts[1:-1] + np.clip(np.nan_to_num(root), 0, spline.widths[1:-1]))
        return np.sort(np.concatenate(points, axis=-1), axis=-1).T

    def _cumhaz_at_points(self, points: Array, intercept: Array, polynomials: Array) -> Array:
        """The floored cumulative hazard at each of `points`, which is the sum of the unfloored one's rises so far."""
        unfloored = self.spline.cumhaz_at(points, intercept, polynomials)
        first_line_rises = polynomials[:, 1, 0] > 0
        at_first_point = np.where(first_line_rises, unfloored[0], 0.0)
        rises = np.fmax(np.diff(unfloored, axis=0), 0)
        return np.cumsum(np.concatenate([at_first_point[None], rises]), axis=0)


def _basis(knots: Array, starts: Array) -> Array:
    """The basis function of each of gamma1, gamma2, … as a polynomial in each piece: (power, piece, gamma)."""
    # (power, piece, knot): max(log time − knot, 0)³.
    gap = starts[:, None] - knots
    is_past_knot = np.tri(len(starts), len(knots), k=-1)
    cubes = np.stack([gap**3, 3 * gap**2, 3 * gap, np.ones_like(gap)]) * is_past_knot

    weight = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
    cubic_terms = cubes[..., 1:-1] - weight * cubes[..., :1] - (1 - weight) * cubes[..., -1:]
    cubic_terms[2:, -1] = 0  # beyond the last knot the squares and cubes cancel, except for rounding error

    log_time = np.zeros((4, len(starts), 1))
    log_time[0, :, 0] = starts
    log_time[1] = 1
    return np.concatenate([log_time, cubic_terms], axis=-1)


def _coefficients(polynomials: Array, piece: Array) -> list[Array]:
    """The a, b, c and d of each element's own piece."""
    curves = polynomials.shape[:-2]
    curve = np.arange(polynomials[..., 0, 0].size).reshape(curves)
    flat_index = curve * polynomials.shape[-1] + piece
    return [polynomials[..., power, :].ravel()[flat_index] for power in range(4)]


def _cubic_root(rise: Array, b: Array, c: Array, d: Array, width: Array) -> Array:
    """The x from 0 to `width` at which the increasing bx + cx² + dx³ equals `rise`.

    It uses Newton's method, and bisects where a step would leave the bracket. Each element stops as soon as it has
    converged, so its result does not depend on the other elements.
    """
    low = np.zeros_like(width)
    high = width
    x = np.clip(rise / (b + width * (c + width * d)), low, high)
    is_active = np.ones(x.shape, dtype=bool)
    for _ in range(_NEWTON_STEPS):
        excess = x * (b + x * (c + x * d)) - rise
        low = np.where(excess < 0, x, low)
        high = np.where(excess > 0, x, high)
        newton = x - excess / (b + x * (2 * c + 3 * x * d))
        in_bracket = (newton >= low) & (newton <= high)
        proposal = np.where(in_bracket, newton, (low + high) / 2)
        next_x = np.where(is_active, proposal, x)
        is_active &= np.abs(next_x - x) > np.where(in_bracket, 1e-9, 1e-15)
        x = next_x
        if not is_active.any():
            break
    return x
