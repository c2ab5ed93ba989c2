"""What a verification found: for each figure, each run and each file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import pandas as pd

from healthsim_cli.errors import Place


class Status(StrEnum):
    """How a figure came out."""

    match = "match"
    mismatch = "mismatch"
    disagreement = "disagreement"  # declared in the verify file, and still there


@dataclass(frozen=True)
class Check:
    """One published figure, compared with the model's result."""

    place: Place
    name: str
    published: str
    obtained: float | str
    difference: float  # NaN between words
    allowed: float  # NaN between words
    tolerance: str  # in words
    place_value: int  # of the published figure's last digit
    agrees: bool
    disagreement: str | None  # the declared reason why the two do not agree

    @property
    def status(self) -> Status:
        """A declared disagreement that has gone is a mismatch too, since the declaration is then untrue."""
        if self.disagreement:
            return Status.mismatch if self.agrees else Status.disagreement
        return Status.match if self.agrees else Status.mismatch

    def as_row(self) -> dict[str, Any]:
        """The check as plain values, for a table or for JSON."""
        keys = ("name", "published", "obtained", "difference", "allowed", "tolerance")
        return {
            **{key: getattr(self, key) for key in keys},
            "status": self.status.value,
            "disagreement": self.disagreement,
            "file": self.place.file,
            "line": self.place.line,
        }


@dataclass
class RunOutcome:
    """The checks of one run, and the errors that kept others from being made."""

    name: str
    source: str = ""
    command: str = ""  # the command line that gives the same results
    checks: list[Check] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0


@dataclass
class FileOutcome:
    """The runs of one verify file."""

    file: str
    source: str = ""
    runs: list[RunOutcome] = field(default_factory=list)


@dataclass
class Verification:
    """The outcome of every file that was verified."""

    files: list[FileOutcome]

    @property
    def runs(self) -> list[RunOutcome]:
        return [run for file in self.files for run in file.runs]

    @property
    def counts(self) -> Counter[str]:
        return count_statuses(self.runs)

    @property
    def passed(self) -> bool:
        """Whether there was no mismatch and no error."""
        return not (self.counts["mismatch"] or self.counts["error"])

    def figures(self) -> pd.DataFrame:
        """A row for each figure."""
        return pd.DataFrame([{"run": run.name, **check.as_row()} for run in self.runs for check in run.checks])


def count_statuses(runs: Iterable[RunOutcome]) -> Counter[str]:
    """The number of figures of each status, and under `error` the number of errors."""
    counts = Counter(dict.fromkeys([*map(str, Status), "error"], 0))
    for run in runs:
        counts.update(str(check.status) for check in run.checks)
        counts["error"] += len(run.errors)
    return counts
