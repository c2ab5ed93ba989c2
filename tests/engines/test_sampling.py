"""How people are assigned to the strata of a population."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from healthsim_cli.engines.sampling import assign_strata
from healthsim_cli.stats import streams

KEYS = streams.branch(streams.seed_key(1), np.arange(200_000))


def most_people_off(strata):
    """Each fork is less than one person off, and passes on only a share of the error of the forks before it."""
    return math.ceil(math.log2(strata))


@given(st.lists(st.integers(0, 50), min_size=1, max_size=40).filter(any), st.integers(1, 500), st.integers(0, 99))
def test_each_stratum_gets_its_share_to_within_one_person_a_fork_and_keeps_its_people(counts, people, key):
    weights = np.array(counts)[:, None] / sum(counts)
    keys = KEYS[key : key + 1]
    strata = assign_strata(weights, keys, np.arange(people))[0]
    obtained = np.bincount(strata, minlength=len(counts))
    assert np.abs(obtained - people * weights[:, 0]).max() <= most_people_off(len(counts))
    assert not obtained[weights[:, 0] == 0].any()
    from_halfway = assign_strata(weights, keys, np.arange(people // 2, 2 * people))[0]
    assert from_halfway[: people - people // 2].tolist() == strata[people // 2 :].tolist()


def test_the_bound_holds_for_many_unequal_strata():
    weights = np.random.default_rng(1).dirichlet(np.ones(500))
    by_draw = assign_strata(weights[:, None], KEYS[:20], np.arange(10_000))
    worst = max(np.abs(np.bincount(strata, minlength=500) - 10_000 * weights).max() for strata in by_draw)
    assert worst < most_people_off(500)


@pytest.mark.parametrize("person", [0, 3])
def test_each_person_has_exactly_the_probabilities_of_the_weights(person):
    weights = np.array([0.9, 0.01, 0.04, 0.0, 0.05])
    counts = np.bincount(assign_strata(weights[:, None], KEYS, np.array([person]))[:, 0])
    assert counts[3] == 0
    assert stats.chisquare(counts[weights > 0], len(KEYS) * weights[weights > 0]).pvalue > 1e-3
