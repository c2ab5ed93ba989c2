"""Royston–Parmar curves: a natural cubic spline in log time, with flexsurv's basis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from healthsim_cli.stats.arrays import Array, log_expm1
from healthsim_cli.stats.survival.families import Domain, Family, HazardFloor, normal_cumhaz, normal_score

_NEWTON_STEPS = 100

# From the spline's value to the cumulative hazard, and back.
_SCALES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "hazard": (np.exp, np.log),
    "odds": (partial(np.logaddexp, 0), log_expm1),
    "normal": (normal_cumhaz, normal_score),
}


def spline_family(knots: Sequence[float] | Array, scale: str = "hazard") -> Family:
    """The curves with these knots. Coefficients that make the hazard negative anywhere give NaN.

    `knots` are log times, the boundary ones included. Raises ValueError unless they rise.
    """
    spline = _Spline(np.array(knots, dtype=float), scale)
    parameters: dict[str, Domain] = {f"gamma{index}": "any" for index in range(len(knots))}
    undefined = (
        "with these coefficients the spline does not keep increasing, so survival would rise with time; "
        "check that the knots are log times in the model's unit, and copy gamma with more digits"
    )
    floor = HazardFloor(spline.has_negative_hazard, spline.floored_cumhaz, spline.floored_inverse)
    return Family("spline", parameters, spline.cumhaz, spline.inverse, undefined=undefined, floor=floor)


class _Spline:
    """Held as pieces: a line before the first knot, a cubic from each knot to the next, and a line after the last."""

    def __init__(self, knots: Array, scale: str) -> None:
        if len(knots) < 2 or not np.isfinite(knots).all() or (np.diff(knots) <= 0).any():
            raise ValueError("the knots must be two or more finite log times, in rising order")
        self.knots, (self.to_cumhaz, self.from_cumhaz) = knots, _SCALES[scale]
        self.starts = np.concatenate([knots[:1], knots])
        self.widths = np.concatenate([[0], np.diff(knots), [0]])

        # (power, piece, knot): (x − knot)₊³ as a polynomial in x − start.
        gap = self.starts[:, None] - knots
        cubes = np.stack([gap**3, 3 * gap**2, 3 * gap, np.ones_like(gap)]) * np.tri(len(self.starts), len(knots), k=-1)
        weight = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
        curved = cubes[..., 1:-1] - weight * cubes[..., :1] - (1 - weight) * cubes[..., -1:]
        curved[2:, -1] = 0  # they cancel beyond the last knot, but for rounding
        line = np.zeros((4, len(self.starts), 1))
        line[0, :, 0], line[1] = self.starts, 1
        self.basis = np.concatenate([line, curved], axis=-1)  # (power, piece, gamma1…)

    def _polynomials(self, gammas: Sequence[Array]) -> Array:
        """(…, power, piece) without gamma0, which alone tends to differ by person."""
        return np.asarray(sum(gamma[..., None, None] * self.basis[..., k] for k, gamma in enumerate(gammas)))

    def _keeps_increasing(self, pieces: Array) -> Array:
        _, b, c, d = np.moveaxis(pieces, -2, 0)
        turn = np.where(d > 0, np.clip(-c / (3 * d), 0, self.widths), 0.0)  # where the slope is least
        least_slope = b + turn * (2 * c + 3 * d * turn)
        return (least_slope >= -1e-12).all(axis=-1) & (b[..., 0] > 0) & (b[..., -1] > 0)

    def _pieces(self, gammas: Sequence[Array]) -> Array:
        """The polynomials, with NaN where survival would rise."""
        pieces = self._polynomials(gammas)
        return np.where(self._keeps_increasing(pieces)[..., None, None], pieces, np.nan)

    def _cumhaz_at(self, x: Array, intercept: Array, pieces: Array) -> Array:
        """The cumulative hazard at the log time `x`."""
        piece = np.searchsorted(self.knots, x)
        a, b, c, d = _select(pieces, piece)
        offset = x - self.starts[piece]
        within = np.clip(offset, 0, self.widths[piece])  # keeps 0 × inf out of the two lines
        return self.to_cumhaz(intercept + a + offset * (b + within * (c + within * d)))

    def cumhaz(self, t: Array, intercept: Array, *gammas: Array) -> Array:
        return self._cumhaz_at(np.log(t), intercept, self._pieces(gammas))

    def inverse(self, h: Array, intercept: Array, *gammas: Array) -> Array:
        pieces = self._pieces(gammas)
        target = self.from_cumhaz(h) - intercept
        piece = np.asarray(sum(target > pieces[..., 0, k + 1] for k in range(len(self.knots))))
        a, b, c, d = _select(pieces, piece)
        rise, width = target - a, self.widths[piece]
        offset, curved = np.array(rise / b), width > 0
        offset[curved] = _cubic_root(*(np.asarray(part)[curved] for part in (rise, b, c, d, width)))
        return np.exp(self.starts[piece] + offset)

    def has_negative_hazard(self, *gammas: Array) -> Array:
        """Whether the hazard dips below 0 at some time, given gamma1 and those after it."""
        pieces = self._polynomials(gammas)
        return ~self._keeps_increasing(pieces) & np.isfinite(pieces).all(axis=(-2, -1))

    def _turning_points(self, pieces: Array) -> Array:
        """(point, curve): log times in rising order, between which each curve is one polynomial that goes one way."""
        _, b, c, d = np.moveaxis(pieces[..., 1:-1], -2, 0)
        # The roots of the slope b + 2cx + 3dx², in the form that keeps its digits when d is small.
        q = -(c + np.copysign(np.sqrt(c * c - 3 * b * d), c))
        roots = [np.clip(np.nan_to_num(root), 0, self.widths[1:-1]) for root in (q / (3 * d), b / q)]
        knots = np.broadcast_to(self.knots, (len(pieces), len(self.knots)))
        points = np.concatenate([knots, *(self.starts[1:-1] + root for root in roots)], axis=-1)
        return np.sort(points, axis=-1).T

    def _floored_sums(self, points: Array, intercept: Array, pieces: Array) -> Array:
        """The floored cumulative hazard at each of `points`: the sum of the plain one's rises up to there."""
        plain = self._cumhaz_at(points, intercept, pieces)
        first = np.where(pieces[:, 1, 0] > 0, plain[0], 0.0)
        rises = np.fmax(np.diff(plain, axis=0), 0)
        return np.cumsum(np.concatenate([first[None], rises]), axis=0)

    def floored_cumhaz(self, t: Array, intercept: Array, *gammas: Array) -> Array:
        """The integral of max(hazard, 0). Each argument has one dimension, with an element for each curve."""
        pieces = self._polynomials(gammas)
        x = np.log(t)
        points = np.concatenate([np.minimum(self._turning_points(pieces), x), x[None]])
        return np.where(np.isnan(x + intercept), np.nan, self._floored_sums(points, intercept, pieces)[-1])

    def floored_inverse(self, h: Array, intercept: Array, *gammas: Array) -> Array:
        """The first time at which `floored_cumhaz` reaches h."""
        pieces = self._polynomials(gammas)
        points = self._turning_points(pieces)
        sums = self._floored_sums(points, intercept, pieces)
        passed = (sums < h).sum(axis=0)  # the answer lies after this many points
        curves = np.arange(len(h))
        before = np.maximum(passed - 1, 0)
        start = points[before, curves]
        width = points[np.minimum(passed, len(points) - 1), curves] - start  # 0 on the two lines

        # The spline about `start`, and how much it has to rise from there.
        piece = np.where(passed == 0, 0, np.searchsorted(self.knots, start + width / 2, side="right"))
        a, b, c, d = _select(pieces, piece)
        shift = start - self.starts[piece]
        value = intercept + a + shift * (b + shift * (c + shift * d))
        slope = b + shift * (2 * c + 3 * shift * d)
        curvature = c + 3 * shift * d
        plain_target = h + (self.to_cumhaz(value) - sums[before, curves])
        rise = self.from_cumhaz(plain_target) - value

        offset = np.where(slope > 0, rise / slope, np.inf)
        curved = width > 0
        offset[curved] = _cubic_root(*(part[curved] for part in (rise, slope, curvature, d, width)))
        time = np.where(h == 0, 0.0, np.exp(start + offset))
        return np.where(np.isnan(h + intercept), np.nan, time)


def _select(pieces: Array, piece: Array) -> list[Array]:
    """The four coefficients of each element's own piece."""
    count = pieces.shape[-1]
    first = count * np.arange(pieces[..., 0, 0].size).reshape(pieces.shape[:-2])
    return [pieces[..., power, :].ravel()[first + piece] for power in range(4)]


def _cubic_root(rise: Array, b: Array, c: Array, d: Array, width: Array) -> Array:
    """The x in 0…width at which the increasing bx + cx² + dx³ equals `rise`: Newton's method, kept in a bracket."""
    low, high = np.zeros_like(width), width
    x = np.clip(rise / (b + width * (c + width * d)), low, high)
    is_moving = np.ones(x.shape, dtype=bool)  # each stops alone, so that its value does not depend on its neighbours
    for _ in range(_NEWTON_STEPS):
        excess = x * (b + x * (c + x * d)) - rise
        low, high = np.where(excess < 0, x, low), np.where(excess > 0, x, high)
        newton = x - excess / (b + x * (2 * c + 3 * x * d))
        is_inside = (newton >= low) & (newton <= high)
        following = np.where(is_moving, np.where(is_inside, newton, (low + high) / 2), x)
        is_moving &= np.abs(following - x) > np.where(is_inside, 1e-9, 1e-15)
        x = following
        if not is_moving.any():
            break
    return x
