"""Screening for aortic aneurysms: most women have one event in their life, and a few have dozens."""

import shutil
from pathlib import Path

from jobs.job import MODELS, THIRD_PARTY_MODELS, Command, Job, by_hand, healthsim

TABLES = [THIRD_PARTY_MODELS / "aneurysm" / name for name in ("diameters.csv", "other_death.csv")]
BY_HAND = Path("by_hand.py")
LARGE = ("--scenario", "Large aortas only")


def copy_model(folder: Path) -> None:
    """The model files and the script look for their tables beside themselves."""
    shutil.copytree(MODELS / "aneurysm", folder, dirs_exist_ok=True)
    for table in TABLES:
        shutil.copy(table, folder)


def job(label: str, command: Command, baseline: Command, target: float | None = None) -> Job:
    return Job(label, command, baseline, target, needs=TABLES, prepare=copy_model)


def base_cases(label: str, model: str) -> list[Job]:
    everyone = healthsim("des", model, "-n", 2_000_000, "--workers", 1)
    large = healthsim("des", model, "-n", 400_000, *LARGE, "--workers", 1)
    return [
        job(f"{label}, 2 million women", everyone, by_hand(BY_HAND, 2_000_000), target=15),
        job(f"{label}, 400,000 with large aortas", large, by_hand(BY_HAND, 400_000, "large"), target=12),
    ]


PSA = healthsim(
    "psa",
    "rewritten.yaml",
    "--engine",
    "des",
    "--scenario",
    "Oversampled",
    "--draws",
    200,
    "-n",
    20_000,
    "--workers",
    1,
)
# The script has no PSA. Of the 4 million women in this one, 46% have large aortas, and they take most of the time.
AS_MANY_LARGE = Command("by hand, as many large aortas", [BY_HAND, 1_850_000, "large"])

GROWING = base_cases("aneurysm", "model.yaml")
JOBS = [
    *GROWING,
    *base_cases("aneurysm rewritten", "rewritten.yaml"),
    job("aneurysm PSA, 200 draws of 20,000 oversampled women", PSA, AS_MANY_LARGE),
]
