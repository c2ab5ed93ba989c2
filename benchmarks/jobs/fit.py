"""All the default survival models, fitted to a synthetic trial of three arms, small and large."""

from functools import partial
from pathlib import Path

import numpy as np

from jobs.job import SMALL_COHORT, Job, healthsim


def write_trial(patients: int, folder: Path) -> None:
    """Lognormal times, of which a little over half are censored."""
    random = np.random.default_rng(1)
    arm = random.integers(3, size=patients)
    time = np.exp(2.1 - 0.6 * arm + random.standard_normal(patients))
    end = random.uniform(0.5, 7.3, patients)
    rows = [f"{'ABC'[code]},{min(t, c):.6f},{int(t < c)}\n" for code, t, c in zip(arm, time, end, strict=True)]
    (folder / f"trial_{patients}.csv").write_text("arm,time,event\n" + "".join(rows))


def job(patients: int, target: float | None) -> Job:
    command = healthsim("fit", f"trial_{patients}.csv", "--covariate", "arm", "--unit", "year")
    label = f"fit of 14 survival models, {patients:,} patients"
    return Job(label, command, SMALL_COHORT, target, prepare=partial(write_trial, patients))


JOBS = [job(686, target=3), job(100_000, target=None)]  # the aim for the second is a minute and 1 GB
