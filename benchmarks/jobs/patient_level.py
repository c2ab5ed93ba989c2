"""Two real patient-level models, each as the first release could write it and as rewritten since."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from jobs.job import MODELS, THIRD_PARTY_MODELS, Command, Job, by_hand, first_release, healthsim

VERSIONS = {"model.yaml": "", "rewritten.yaml": ", rewritten"}


def gather(ours: Path, tables: Path, folder: Path) -> None:
    """Puts a model's files and the third parties' tables that they read in one folder."""
    for path in (*ours.glob("*.*"), *tables.glob("*.csv")):
        shutil.copyfile(path, folder / path.name)


def jobs(label: str, ours: Path, tables: Path, people: int, baseline: Command, target: float) -> Iterator[Job]:
    for file, suffix in VERSIONS.items():
        command = healthsim("des", file, "-n", people, "--workers", 1)
        prepare = partial(gather, ours, tables)
        yield Job(f"{label}, {people:,} people{suffix}", command, baseline, target, needs=[tables], prepare=prepare)


JOBS = [
    *jobs(
        "diabetes",
        MODELS / "diabetes",
        THIRD_PARTY_MODELS / "diabetes",
        people=200_000,
        baseline=by_hand(Path("by_hand.py"), 200_000),
        target=1.5,
    ),
    *jobs(
        "Scottish model",
        MODELS / "scottish_cvd",
        THIRD_PARTY_MODELS / "scottish-cvd",
        people=100_000,
        baseline=first_release("des", "model.yaml", "-n", 100_000, "--workers", 1),
        target=0.2,
    ),
]
GROWING = [job for job in JOBS if "model.yaml" in job.command.arguments]
