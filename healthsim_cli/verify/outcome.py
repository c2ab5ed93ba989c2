"""What a verification found: for each figure, each run and each file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from healthsim_cli.errors import Place


class Status(StrEnum):
    match = "match"
    mismatch = "mismatch"
    disagreement = "disagreement"  # declared, and still there


@dataclass(frozen=True)
class Check:
    place: Place
    name: str
    published: str
    obtained: float | str
    difference: float  # NaN between words
    allowed: float  # NaN between words
    tolerance: str  # in words
    place_value: int  # of the published figure's last digit
    agrees: bool
    disagreement: str | None

    @property
    def status(self) -> Status:
        """A declared disagreement that has gone is a mismatch too, since the declaration is then untrue."""
        if self.disagreement:
            return Status.mismatch if self.agrees else Status.disagreement
        return Status.match if self.agrees else Status.mismatch


@dataclass
class RunOutcome:
    name: str
    source: str = ""
    command: str = ""  # the command line that gives the same results
    checks: list[Check] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0


@dataclass
class FileOutcome:
    file: str
    source: str = ""
    runs: list[RunOutcome] = field(default_factory=list)


def tally(runs: Iterable[RunOutcome]) -> Counter[str]:
    """The number of figures of each status, and of `error`s."""
    counts = Counter(dict.fromkeys([*map(str, Status), "error"], 0))
    for run in runs:
        counts.update(str(check.status) for check in run.checks)
        counts["error"] += len(run.errors)
    return counts


def all_runs(files: Iterable[FileOutcome]) -> list[RunOutcome]:
    return [run for file in files for run in file.runs]
