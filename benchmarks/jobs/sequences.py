"""Lines of treatment in weekly cycles over 40 years, and a model in which nearly every state is a tunnel."""

from pathlib import Path

import yaml
from tunnels import write_model

from jobs.job import CONFIGS, MODELS, SMALL_COHORT, Job, by_hand, first_release, healthsim

MERGED = MODELS / "sequences" / "model.yaml"  # with one state for each line
WITH_TRACKERS = CONFIGS / "treatment_sequences.yaml"
BY_HAND = by_hand(MODELS / "sequences" / "by_hand.py", 2000)
STRATEGIES = 152
TUNNELS_PSA = ("psa", "tunnels.yaml", "--draws", 1000, "--workers", 1)


def write_many_strategies(folder: Path) -> None:
    """Both models, with strategies that each have a first line of their own."""
    strategies = {f"Sequence {n + 1}": {"hr1": 1 - n / 400, "price1": 65 + 15 * n} for n in range(STRATEGIES)}
    for source in (MERGED, WITH_TRACKERS):
        model = yaml.safe_load(source.read_text(encoding="utf-8")) | {"strategies": strategies}
        (folder / source.name).write_text(yaml.safe_dump(model, sort_keys=False), encoding="utf-8")


def write_tunnels(folder: Path) -> None:
    write_model(folder / "tunnels.yaml", tunnels=49)


JOBS = [
    Job("sequence PSA, 2,000 draws", healthsim("psa", MERGED, "--draws", 2000, "--workers", 1), BY_HAND, target=2),
    Job(
        "sequence PSA with trackers, 2,000 draws",
        healthsim("psa", WITH_TRACKERS, "--engine", "cohort", "--draws", 2000, "--workers", 1),
        BY_HAND,
        target=2,
    ),
    Job(
        "sequence base case, 152 strategies",
        healthsim("cohort", MERGED.name, "--format", "parquet"),
        SMALL_COHORT,
        target=10,
        prepare=write_many_strategies,
    ),
    Job(
        "sequence base case with trackers, 152 strategies",
        healthsim("cohort", WITH_TRACKERS.name, "--format", "parquet"),
        SMALL_COHORT,
        target=10,
        prepare=write_many_strategies,
    ),
    Job(
        "50 states with 49 tunnels, 1,000 draws",
        healthsim(*TUNNELS_PSA),
        first_release(*TUNNELS_PSA),
        target=1 / 3,
        prepare=write_tunnels,
    ),
]
