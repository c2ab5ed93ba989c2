"""The options that mean the same in every command, and how their text is read."""

from __future__ import annotations

import math
from contextvars import ContextVar
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from healthsim_cli import limits
from healthsim_cli.engines.registry import ENGINES
from healthsim_cli.errors import Place, Problems

command_line: ContextVar[tuple[str, ...]] = ContextVar("command_line", default=())
"""The arguments as typed, for `run.json`."""

# Exit statuses.
MISMATCH = 1
BAD_INPUT = 2
INTERRUPTED = 130

NOT_FOR_A_COHORT = "-n has no effect on a cohort; add --engine micro to simulate individuals"


class TableFormat(StrEnum):
    """The values of `--format`."""

    csv = "csv"
    csv_bom = "csv-bom"
    parquet = "parquet"


class FigureFormat(StrEnum):
    """The values of `--plot-format`."""

    png = "png"
    svg = "svg"
    pdf = "pdf"


def option(flag: str, metavar: str, help: str) -> Any:
    """A flag that takes a value, and whose default is not shown."""
    return typer.Option(flag, metavar=metavar, help=help, show_default=False)


def _check_willingness_to_pay(value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and value >= 0):
        raise typer.BadParameter("give an amount of 0 or more, such as 20000")
    return value


ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="The model's YAML file.", show_default=False)]
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="DIR", help="Folder for the results.  [default: results/MODEL/COMMAND]"),
]
OutOfTable = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="DIR", help="Folder for the results.  [default: results/FILE/COMMAND]"),
]
StepOut = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="DIR", help="Folder to write to.  [default: the result folder]")
]
Format = Annotated[
    TableFormat,
    typer.Option("--format", case_sensitive=False, help="Format of the tables; csv-bom keeps accents intact in Excel."),
]
StepFormat = Annotated[
    TableFormat | None,
    typer.Option("--format", case_sensitive=False, help="Format of the tables.  [default: the run's, or csv]"),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, max=2**63 - 1, help="Seed of the random numbers.")]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        min=1,
        max=limits.WORKERS,
        help="Processes to use; results do not depend on it.  [default: all cores]",
    ),
]
_IDLE = "Has no effect here; accepted so that one set of flags serves every step."
IdleSeed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help=_IDLE, show_default=False)]
IdleWorkers = Annotated[int | None, typer.Option("--workers", metavar="N", min=1, help=_IDLE)]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter, or a setting like time.horizon. Repeatable."),
]
Table = Annotated[
    list[str] | None, typer.Option("--table", metavar="NAME=FILE", help="Use another file for a table. Repeatable.")
]
Scenario = Annotated[str | None, typer.Option("--scenario", metavar="NAME", help="Apply one of the model's scenarios.")]
Comparator = Annotated[
    str | None,
    typer.Option("--comparator", metavar="NAME", help="Strategy that increments are against.  [default: the first]"),
]
Landmarks = Annotated[
    list[str] | None,
    typer.Option(
        "--landmarks",
        metavar="TIMES",
        help="When to give survival, in the model's unit or as in '6 months,2 years'.  [default: 1 to 20 years]",
    ),
]
Wtp = Annotated[
    float | None,
    typer.Option(
        "--wtp", metavar="AMOUNT", callback=_check_willingness_to_pay, help="Willingness to pay for a unit of effect."
    ),
]
WtpGrid = Annotated[
    str | None,
    typer.Option("--wtp-grid", metavar="START:STOP:STEP", help="Willingness to pay for the curves, STOP included."),
]
Individuals = Annotated[int, typer.Option("--individuals", "-n", metavar="N", min=1, help="People to simulate.")]
SaveIndividuals = Annotated[bool, typer.Option("--save-individuals", help="Also write each person's totals.")]
SavePaths = Annotated[bool, typer.Option("--save-paths", help="Also write each person's moves.")]
Plots = Annotated[bool, typer.Option("--plots", help="Also draw the figures, into plots/.")]
PlotFormat = Annotated[
    FigureFormat | None,
    typer.Option("--plot-format", case_sensitive=False, help="Format of the figures; implies --plots.  [default: png]"),
]


if TYPE_CHECKING:  # a type checker cannot follow an enumeration that is made from a list
    EngineName = StrEnum
else:
    EngineName = StrEnum("EngineName", list(ENGINES))

Engine = Annotated[
    EngineName | None,
    typer.Option("--engine", case_sensitive=False, help="How to run the model.  [default: what the model needs]"),
]


def engine_name(engine: EngineName | None) -> str | None:
    """The value of `--engine`, as the library takes it."""
    return engine.value if engine else None


def parse_assignments(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """`NAME=VALUE` pairs. A name given two different values is an error, since either might be the one meant."""
    found: dict[str, str] = {}
    problems = Problems()
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        place = Place(f"{option} {text}")
        if not name or not value:
            problems.add(place.error(f"give a name, = and a value, as in {option} {example}"))
        elif found.setdefault(name, value) != value:
            problems.add(place.error(f"{name} is already given as {found[name]}", "give it once"))
    problems.raise_any()
    return found


def parse_overrides(texts: list[str] | None) -> dict[str, str]:
    return parse_assignments("--set", texts, "discount.costs=0.035")


def parse_tables(texts: list[str] | None) -> dict[str, str]:
    return parse_assignments("--table", texts, "mortality=life_table.csv")


def parse_wtp_grid(text: str | None) -> list[float] | None:
    """The values of `START:STOP:STEP`. STOP is always the last, even where the steps do not land on it."""
    from decimal import Decimal  # so that steps of 0.1 reach 0.3, not 0.30000000000000004

    if text is None:
        return None
    place = Place(f"--wtp-grid {text}")
    try:
        start, stop, step = (Decimal(repr(float(part))) for part in text.split(":"))
    except ValueError:
        raise place.error("give three numbers, START:STOP:STEP, as in 0:100000:1000") from None
    if not all(part.is_finite() for part in (start, stop, step)) or not 0 <= start <= stop or step <= 0:
        raise place.error("START must be 0 or more, STOP no less than START, and STEP above 0")
    steps = math.ceil((stop - start) / step)
    if steps >= limits.WTP_GRID_POINTS:
        raise place.error(f"this gives more than {limits.WTP_GRID_POINTS:,} values", "take a larger STEP")
    return [*(float(start + index * step) for index in range(steps)), float(stop)]
