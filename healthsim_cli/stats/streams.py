"""Random numbers that are looked up by name and position, and not generated in sequence.

A number is a hash of a key, a stream's name and a counter. The key says whose number it is: `seed_key` gives the run's
key, and `branch` derives those of its draws and people. The stream's name says what the number is for.

So a number does not depend on which others were asked for. That gives common random numbers across strategies, and the
same results for any number of workers. Stored results depend on every constant in this file.
"""

from __future__ import annotations

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

# The increment and the output function of the SplitMix64 generator (Steele, Lea and Flood, 2014).
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MIXING_ROUNDS = ((np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)), (np.uint64(27), np.uint64(0x94D049BB133111EB)))
_LAST_SHIFT = np.uint64(31)

_SIGN_AND_EXPONENT_BITS = np.uint64(12)
_BITS_OF_ONE = np.uint64(0x3FF << 52)  # the float 1.0


def seed_key(seed: int) -> np.ndarray:
    """The key of a run with this seed, with shape (1,)."""
    return np.array([_hash(f"seed {seed}")])


def branch(keys: np.ndarray, numbers: ArrayLike) -> np.ndarray:
    """Independent keys for the numbered children of `keys`, such as a draw's people. The two arguments broadcast."""
    return _mix(keys + _offset(numbers))


def uniform(keys: np.ndarray, stream: str, counter: ArrayLike = 0) -> np.ndarray:
    """For each key, number `counter` of its stream of that name, which is uniform and strictly between 0 and 1."""
    start = _start(stream, counter) if isinstance(counter, (int, float)) else _offset(counter) + _hash(stream)
    bits = _mix(keys + start)
    # The top 52 bits become the fraction of a float in [1, 2), which is then moved to the middle of its step in (0, 1).
    bits >>= _SIGN_AND_EXPONENT_BITS
    bits |= _BITS_OF_ONE
    numbers = bits.view(np.float64)
    numbers -= 1 - 2.0**-53
    return numbers


def generator(seed: int, name: str, chunk: int) -> np.random.Generator:
    """An independent NumPy generator for one chunk of the draws of one parameter."""
    entropy = [int(seed_key(seed)[0]), int(_hash(name)), chunk]
    return np.random.Generator(np.random.PCG64(entropy))


@lru_cache(maxsize=4096)
def _hash(name: str) -> np.uint64:
    digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@lru_cache(maxsize=4096)
def _start(stream: str, counter: float) -> np.ndarray:
    """What is added to every key, for one position in a stream."""
    return _offset(counter) + _hash(stream)


def _offset(counter: ArrayLike) -> np.ndarray:
    """How far the generator's state moves in `counter` steps."""
    return np.atleast_1d(counter).astype(np.uint64) * _INCREMENT


def _mix(state: np.ndarray) -> np.ndarray:
    """The generator's output for each state. It overwrites `state`."""
    scratch = np.empty_like(state)
    for shift, multiplier in _MIXING_ROUNDS:
        state ^= np.right_shift(state, shift, out=scratch)
        state *= multiplier
    state ^= np.right_shift(state, _LAST_SHIFT, out=scratch)
    return state
