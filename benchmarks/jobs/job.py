"""What a benchmark job is, and the commands from which jobs are made."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CONFIGS = ROOT / "configs"
MODELS = ROOT / "benchmarks" / "models"  # a folder for each model: its YAML, and the same model in plain NumPy
FIRST_RELEASE = "99ff606"

# Third parties' tables are not in the repository. Those of the models are in `models/`, beside the tests' data.
THIRD_PARTY_MODELS = Path(os.environ.get("HEALTHSIM_TEST_DATA", "data")).resolve().parent / "models"


@dataclass(frozen=True)
class Command:
    """The arguments of a Python process, and what to call it where it is a baseline."""

    name: str
    arguments: Sequence[object]
    on_first_release: bool = False


@dataclass(frozen=True)
class Job:
    """A command to time.

    Attributes:
        label: Its row in the table.
        command: What is timed.
        baseline: What it is compared with, if anything.
        target: The highest ratio of the two times that we aim for.
        needs: Third parties' files, without which the job is left out.
        prepare: Writes any inputs into the temporary folder in which both commands run.
    """

    label: str
    command: Command
    baseline: Command | None = None
    target: float | None = None
    needs: Sequence[Path] = ()
    prepare: Callable[[Path], object] | None = None


def healthsim(*arguments: object) -> Command:
    """A command of this checkout. Give `--workers 1` to those that take it."""
    return Command("healthsim", ["-m", "healthsim_cli", *arguments])


def first_release(*arguments: object) -> Command:
    """A command of the first release."""
    return Command("first release", ["-m", "healthsim_cli", *arguments], on_first_release=True)


def by_hand(script: Path, *arguments: object) -> Command:
    """A model written in plain NumPy."""
    return Command("by hand", [script, *arguments])


SMALL_COHORT = Command("small cohort", ["-m", "healthsim_cli", "cohort", CONFIGS / "hip_replacement.yaml"])
