"""Convolution and recurrence along the last axis of arrays (stratum, draw, cycle)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FFT_ERROR = 1e-14
"""The most by which a sum from the fast Fourier transform is out, if the entrants add up to 1 and g is at most 1."""

_MOST_ENTRANTS_FOR_FFT = 10
_PIECE = 64  # cycles


def convolutions(entrants: np.ndarray, series: Sequence[np.ndarray], allows_fft: bool) -> list[np.ndarray]:
    """For each series, Σ entrants(t − u) × series(u), over u, for each t.

    The fast Fourier transform is several times quicker than adding up the products. But its error is as large in a
    share that is tiny, or 0, as in any other, so it is used only where the caller allows it.
    """
    rows = entrants.shape[-1]
    if not entrants[..., 1:].any():
        return [entrants[..., :1] * each for each in series]
    if allows_fft and entrants.sum(axis=-1).max() <= _MOST_ENTRANTS_FOR_FFT:
        length = _fft_length(rows)
        spectrum = np.fft.rfft(entrants, length)
        return [np.fft.irfft(spectrum * np.fft.rfft(each, length), length)[..., :rows] for each in series]

    entrants, *others = np.broadcast_arrays(entrants, *series)
    results = np.empty((len(others), *entrants.shape))
    for stratum, draw in np.ndindex(entrants.shape[:-1]):
        stacked = np.array([each[stratum, draw] for each in others])
        results[:, stratum, draw] = _sums_of_products(entrants[stratum, draw], stacked)
    return list(results)


@cache
def _fft_length(rows: int) -> int:
    """The least length with only small prime factors at which the end of a convolution does not wrap round."""
    needed = 2 * rows - 1
    odd_parts = [3**threes * 5**fives for threes in range(4) for fives in range(3)]
    return min(odd << (math.ceil(needed / odd) - 1).bit_length() for odd in odd_parts)


def _sums_of_products(entrants: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The convolutions of `entrants` (cycle) with each of `series` (series, cycle), several times quicker than NumPy's.

    With the cycles cut into pieces, what each piece of a series adds to the piece `lag` further on is its product with
    one square matrix of entrants, which is the same for all the pieces.
    """
    count, rows = series.shape
    pieces = math.ceil(rows / _PIECE)
    padding = pieces * _PIECE - rows
    by_piece = np.pad(series, ((0, 0), (0, padding))).reshape(count, pieces, _PIECE).swapaxes(0, 1).reshape(-1, _PIECE)
    # shifted[u, t] is entrants[t − u]
    shifted = sliding_window_view(np.pad(entrants, (_PIECE - 1, padding)), pieces * _PIECE)[::-1]
    result = np.zeros(by_piece.shape)
    for lag in range(pieces):
        square = np.ascontiguousarray(shifted[:, lag * _PIECE : (lag + 1) * _PIECE])
        result[lag * count :] += by_piece[: (pieces - lag) * count] @ square
    return result.reshape(pieces, count, _PIECE).swapaxes(0, 1).reshape(count, -1)[:, :rows]


def share_staying(staying: np.ndarray) -> np.ndarray:
    """The share who stay for 0, 1, 2 … cycles, given the probability of staying on from each row."""
    result = np.ones(staying.shape)
    np.cumprod(staying[..., :-1], axis=-1, out=result[..., 1:])
    return result


def recurrence(entrants: np.ndarray, staying: np.ndarray) -> np.ndarray:
    """The x for which x(t + 1) = staying(t) × x(t) + entrants(t + 1), and x(0) = entrants(0).

    Each round doubles the number of cycles whose entrants have been added in. Nothing is subtracted or divided, so
    even a tiny share keeps its digits.
    """
    if not entrants[..., 1:].any():
        return entrants[..., :1] * share_staying(staying)
    present = entrants + np.zeros(staying.shape)
    through_span = staying[..., :-1]  # the probability of staying from each row until `span` rows later
    span = 1
    while span < present.shape[-1]:
        present[..., span:] += present[..., :-span] * through_span
        through_span = through_span[..., :-span] * through_span[..., span:]
        span *= 2
    return present


def a_row_later(flow: np.ndarray) -> np.ndarray:
    """What sets out from each row, on the row at which it arrives."""
    result = np.zeros(flow.shape)
    result[..., 1:] = flow[..., :-1]
    return result
