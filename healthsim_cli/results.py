"""What every run and analysis returns: named tidy tables, and a record of how they were made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from healthsim_cli.record import RunRecord

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

BASE_CASE = "base case"
"""What a table of scenarios calls the model itself."""

Progress = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""

STOPPED = "(stopped)"
"""The state in the trace of people whose follow-up an event has stopped."""

WITHOUT_STATE = "(no state)"
"""The state in the `by_state` table of the values that belong to none."""

END = "end"
"""A tree's leaf at which nothing follows. Results have it as a dead state, unless the model has a state so named."""

ARROW = " -> "
"""What stands between the nodes of a path through a tree."""


@dataclass
class Results:
    """The tables of a run or an analysis, and the record of how they were made. `results["summary"]` is a table.

    Args:
        tables: Each table as a DataFrame, by its name.
        run: The record, which is saved as `run.json`. Its `warnings` are also an attribute.

    Example:
        >>> results = healthsim.run_cohort(model)
        >>> "trace" in results, results.run["engine"], results.warnings
        (True, 'cohort', [])
    """

    tables: dict[str, pd.DataFrame]
    run: RunRecord = field(default_factory=RunRecord)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    @property
    def warnings(self) -> list[str]:
        return self.run.setdefault("warnings", [])


def stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """Tables with the same columns, one under another. A new first `column` has the name of each row's table."""
    import pandas as pd

    filled = {name: table for name, table in tables.items() if len(table)} or tables
    return pd.concat(filled, names=[column]).reset_index(column).reset_index(drop=True)


class Sink(Protocol):
    """Takes the tables that are too long to hold, a block of rows at a time."""

    def append(self, name: str, rows: pa.Table) -> None: ...


class MemorySink:
    """A sink that keeps everything, for callers who want DataFrames."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[pa.Table]] = {}

    def append(self, name: str, rows: pa.Table) -> None:
        self._blocks.setdefault(name, []).append(rows)

    def frames(self) -> dict[str, pd.DataFrame]:
        import pyarrow as pa

        frames = {name: pa.concat_tables(blocks).to_pandas() for name, blocks in self._blocks.items()}
        return {
            name: frame.astype(dict.fromkeys(frame.select_dtypes("category"), str)) for name, frame in frames.items()
        }
