"""`healthsim report`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from healthsim_cli.cli import options
from healthsim_cli.errors import Place
from healthsim_cli.record import RunRecord


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RESULTS...", help="Result folders of one model.", show_default=False)
    ],
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write the tables as a workbook.")] = False,
    wtp: options.Wtp = None,
    wtp_grid: options.WtpGrid = None,
    comparator: options.Comparator = None,
    out: options.StepOut = None,
    seed: options.IdleSeed = 1,
    workers: options.IdleWorkers = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Write one HTML page with the verdict, tables and figures.

    It goes into the first folder. Without --wtp the willingness to pay is the one given earlier, or else 50,000.

    \b
    Example:
      healthsim report results/psa --wtp 20000
      healthsim report results/base results/psa results/dsa --xlsx
    """
    from healthsim_cli.cli.session import Session
    from healthsim_cli.output.report.write import write_report

    for path in folders:
        if path.is_file():
            raise Place(str(path)).error(
                "this is a file, and a report is made from folders of results",
                "run a model with cohort, micro, des or psa, or give a table to cea, and name the folder it writes",
            )
    grid = options.parse_wtp_grid(wtp_grid)
    session = Session("report", out, quiet=quiet, json=json)
    names = ["report.xlsx", "report.html"] if xlsx else ["report.html"]
    with session.step_folder(folders, expects=names) as folder:
        with session.terminal.progress("Drawing") as progress:
            report = write_report(
                folders,
                folder.path_for("report.html"),
                workbook=folder.path_for("report.xlsx") if xlsx else None,
                willingness_to_pay=wtp,
                comparator=comparator,
                grid=grid,
                progress=progress,
            )
        session.warn(report.warnings)
        # A report of a calibration alone has no willingness to pay and no comparator.
        details: dict[str, Any] = {
            "willingness_to_pay": report.willingness_to_pay,
            "comparator": report.comparator,
            "folders": report.sources,
            "warnings": report.warnings,
        }
        folder.commit(report.run, cast("RunRecord", {**details, "arguments": list(options.command_line.get())}))
    paths = [str(folder.path / name) for name in names]
    if json:
        verdict = str(report.verdict)
        session.terminal.print_json({"folder": str(folder.path), "files": paths, "verdict": verdict, **details})
    elif not quiet:
        session.terminal.text(report.verdict.sentence, style="bold")
        typer.echo("\n".join(paths))  # never wrapped, so that a script can take the last line
