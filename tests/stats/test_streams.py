"""Random numbers that are looked up by name and position."""

import numpy as np
from scipy import stats

from healthsim_cli.stats import streams

KEYS = streams.branch(streams.seed_key(1), np.arange(200_000))


def test_branching_is_splitmix64():
    # The generator's first outputs from the state 1234567, by its definition in whole numbers.
    expected, state = [], 1234567
    for _ in range(3):
        z = state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        expected.append(z ^ z >> 31)
    assert streams.branch(np.array([1234567], np.uint64), [1, 2, 3]).tolist() == expected


def test_numbers_are_uniform_and_unrelated_across_people_counters_streams_and_seeds():
    first = streams.uniform(KEYS, "cycle")
    other_seed = streams.branch(streams.seed_key(2), np.arange(len(KEYS)))
    others = [streams.uniform(KEYS, "cycle", 1), streams.uniform(KEYS, "start"), streams.uniform(other_seed, "cycle")]
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    for other in (np.roll(first, 1), *others):
        assert stats.chisquare(np.histogram2d(first, other, 20)[0].ravel()).pvalue > 1e-3


def test_a_number_does_not_depend_on_which_others_are_asked_for():
    some = np.array([5, 77, 199_999])
    assert (
        streams.uniform(KEYS[some], "x", np.array([2, 2, 2])).tolist() == streams.uniform(KEYS, "x", 2)[some].tolist()
    )
