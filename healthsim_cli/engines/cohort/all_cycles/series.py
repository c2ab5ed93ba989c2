"""Convolution and recurrence along the last axis of arrays (stratum, draw, cycle)."""

from __future__ import annotations

import math
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FFT_ERROR = 1e-14
"""The most by which a sum from the fast Fourier transform is out, if the entrants add up to 1 and g is at most 1."""

_MOST_ENTRANTS_FOR_FFT = 10


class Entrants:
    """The people who enter a tunnel in each cycle, ready to be convolved with several series.

    The fast Fourier transform is several times quicker than adding up the products. But its error is as large in a
    share that is tiny, or 0, as in any other, so it is used only where the caller allows it.
    """

    def __init__(self, shares: np.ndarray, allows_fft: bool) -> None:
        self._shares = shares
        self._rows = shares.shape[-1]
        self._are_all_at_start = not shares[..., 1:].any()
        self._uses_fft = allows_fft and shares.sum(axis=-1).max() <= _MOST_ENTRANTS_FOR_FFT

    def convolved(self, series: np.ndarray) -> np.ndarray:
        """Σ entrants(t − u) × series(u), over u, for each t."""
        if self._are_all_at_start:
            return self._shares[..., :1] * series
        if self._uses_fft:
            length = _fft_length(self._rows)
            return np.fft.irfft(self._spectrum * np.fft.rfft(series, length), length)[..., : self._rows]
        shares, series = np.broadcast_arrays(self._shares, series)
        result = np.empty(shares.shape)
        for index in np.ndindex(shares.shape[:-1]):
            result[index] = _sums_of_products(shares[index], series[index])
        return result

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return np.fft.rfft(self._shares, _fft_length(self._rows))


@cache
def _fft_length(rows: int) -> int:
    """The least length with only small prime factors at which the end of a convolution does not wrap round."""
    needed = 2 * rows - 1
    odd_parts = [3**threes * 5**fives for threes in range(4) for fives in range(3)]
    return min(odd << (math.ceil(needed / odd) - 1).bit_length() for odd in odd_parts)


def _sums_of_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The start of the convolution of two series (cycle,), as one product of matrices, which is quicker than NumPy's.

    With the cycles in lines of `width`, result[i, r] = Σ first[i × width − m] × second[m + r], from m = 1 − width.
    """
    rows = len(first)
    width = math.isqrt(rows)
    lines = math.ceil(rows / width)
    terms = lines * width
    first_backwards = np.concatenate([np.zeros(terms), first, np.zeros(terms - rows)])[::-1]
    left = sliding_window_view(first_backwards, terms)[:terms:width][::-1]
    second_padded = np.concatenate([np.zeros(width - 1), second, np.zeros(terms - rows)])
    right = sliding_window_view(second_padded, terms)
    return (np.ascontiguousarray(left) @ np.ascontiguousarray(right).T).ravel()[:rows]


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
