from itertools import islice

import numpy as np
import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.parallel.checkpoint import Fingerprint, map_with_checkpoints
from healthsim_cli.parallel.runner import Runner
from tests.parallel.jobs import Products, as_bytes

FINGERPRINT = {"seed": 1, "inputs": {"model.yaml": "a" * 64}, "overrides": {}, "range": (1, 2)}


@pytest.fixture
def interrupted(tmp_path):
    """A journal that holds three blocks of six."""
    list(
        islice(
            map_with_checkpoints(Runner(1), Products(), range(6), tmp_path / "journal", Fingerprint(FINGERPRINT, {})), 3
        )
    )
    return tmp_path / "journal"


def test_a_resumed_run_computes_only_the_missing_blocks_and_gives_the_same_arrays(interrupted, tmp_path):
    job = Products(tmp_path / "log")
    resumed = list(map_with_checkpoints(Runner(1), job, range(6), interrupted, Fingerprint(FINGERPRINT, {})))
    whole = list(map_with_checkpoints(Runner(1), Products(), range(6), tmp_path / "whole", Fingerprint({}, {})))
    assert job.noted() == ["3", "4", "5"]
    assert as_bytes(resumed) == as_bytes(whole)
    assert [array.strides for array in resumed[0].values()] == [array.strides for array in whole[0].values()]


def test_damaged_and_pickled_blocks_are_computed_again(interrupted, tmp_path):
    data = bytearray((interrupted / "0.npz").read_bytes())
    data[5000] ^= 1
    (interrupted / "0.npz").write_bytes(data)
    np.savez(interrupted / "2.npz", product=np.array([{}], dtype=object))
    (interrupted / "3.draft").write_bytes(b"half")
    job = Products(tmp_path / "log")
    resumed = list(map_with_checkpoints(Runner(1), job, range(6), interrupted, Fingerprint(FINGERPRINT, {})))
    assert job.noted() == ["0", "2", "3", "4", "5"]
    assert as_bytes(resumed) == as_bytes(Runner(1).map(Products(), range(6)))


def test_another_run_is_refused_with_what_changed(interrupted):
    changed = {**FINGERPRINT, "seed": 2, "inputs": {"model.yaml": "b" * 64}, "overrides": {"hr": "0.8"}}
    with pytest.raises(InputError) as caught:
        next(map_with_checkpoints(Runner(1), Products(), range(6), interrupted, Fingerprint(changed, {})))
    assert str(caught.value).splitlines()[1:4] == [
        "  seed: was 1, and is now 2",
        "  inputs model.yaml: changed",
        "  overrides hr: was not given, and is now 0.8",
    ]
    with pytest.raises(InputError, match="blocks: was 6, and is now 7"):
        next(map_with_checkpoints(Runner(1), Products(), range(7), interrupted, Fingerprint(FINGERPRINT, {})))


def test_blocks_without_a_fingerprint_are_not_trusted(interrupted, tmp_path):
    (interrupted / "fingerprint.json").write_text("{")
    job = Products(tmp_path / "log")
    list(map_with_checkpoints(Runner(1), job, range(2), interrupted, Fingerprint({}, {})))
    assert job.noted() == ["0", "1"]
