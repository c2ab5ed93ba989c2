"""`healthsim reconstruct`."""

from pathlib import Path
from typing import Annotated

import typer

from healthsim_cli.cli import options, table_options
from healthsim_cli.cli.options import option
from healthsim_cli.errors import Place


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="POINTS", help="The digitised curve: time, survival, and group.", show_default=False),
    ],
    at_risk: Annotated[Path | None, option("--at-risk", "FILE", "The numbers at risk: time, at_risk, group.")] = None,
    patients: Annotated[
        list[str] | None, option("--patients", "[GROUP=]N", "The number of patients, without --at-risk. Repeatable.")
    ] = None,
    events: Annotated[
        list[str] | None, option("--events", "[GROUP=]N", "The published number of events. Repeatable.")
    ] = None,
    where: table_options.Where = None,
    sheet: table_options.Sheet = None,
    header: table_options.Header = None,
    last_row: table_options.LastRow = None,
    encoding: table_options.Encoding = None,
    delimiter: table_options.Delimiter = None,
    decimal: table_options.Decimal = None,
    out: options.OutOfTable = None,
    format: options.Format = options.TableFormat.csv,
    plots: options.Plots = False,
    plot_format: options.PlotFormat = None,
    seed: options.IdleSeed = 1,
    workers: options.IdleWorkers = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Rebuild patients from a published Kaplan-Meier figure.

    Survival may be a share or in per cent. With --plots, the rebuilt curve is drawn over the points.

    \b
    Example:
      healthsim reconstruct points.csv --at-risk at_risk.csv -o rebuilt --plots
      healthsim fit rebuilt/patients.csv --covariate group --unit month
    """
    from healthsim_cli.analysis.fitting.reconstruct import run_reconstruction
    from healthsim_cli.cli.session import Session

    reading = table_options.read_options(where, sheet, header, last_row, encoding, delimiter, decimal)
    out = out or Path("results", file.stem, "reconstruct")
    session = Session("reconstruct", out, format, quiet, json, plots, plot_format)
    with session.run_folder(["patients", "points"], filter(None, [file, at_risk])) as folder:
        results = run_reconstruction(
            file, at_risk, patients=_counts("--patients", patients), events=_counts("--events", events), reading=reading
        )
        session.note_reading(results)
        session.save(folder, results)
    session.show(results)


def _counts(flag: str, texts: list[str] | None) -> int | dict[str, int] | None:
    """One number, or one for each group."""
    if not texts:
        return None
    if len(texts) == 1 and "=" not in texts[0]:
        return _count(flag, texts[0])
    return {group: _count(flag, text) for group, text in options.parse_assignments(flag, texts, "control=213").items()}


def _count(flag: str, text: str) -> int:
    if not text.strip().isdecimal():
        raise Place(f"{flag} {text}").error("give a whole number, such as 213")
    return int(text)
