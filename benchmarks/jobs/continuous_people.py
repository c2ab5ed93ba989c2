"""Three synthetic models whose hazards and values read both a clock and something continuous about the person."""

import math
import shutil
from functools import partial
from pathlib import Path

from jobs.job import MODELS, Job, by_hand, healthsim

_OLDEST = 110


def copy_model(name: str, folder: Path) -> None:
    """Puts a model's files in a folder, beside a synthetic life table of the Gompertz–Makeham form."""
    shutil.copytree(MODELS / name, folder, dirs_exist_ok=True)
    lines = ["age,male,female"]
    for age in range(_OLDEST + 1):
        male = 5e-4 + 3e-5 * math.exp(0.095 * age)
        female = 3e-4 + 1.4e-5 * math.exp(0.1 * age)
        lines.append(f"{age},{male:.6f},{female:.6f}")
    (folder / "life.csv").write_text("\n".join(lines) + "\n")


def job(label: str, name: str, engine: str, people: int) -> Job:
    command = healthsim(engine, "model.yaml", "-n", people, "--workers", 1)
    baseline = by_hand(Path("by_hand.py"), people)
    return Job(f"{label}, {people:,} people", command, baseline, prepare=partial(copy_model, name))


JOBS = [
    job("arthritis", "arthritis", "des", 500_000),
    job("COPD", "copd", "des", 200_000),
    job("HIV", "hiv", "micro", 60_000),
]
