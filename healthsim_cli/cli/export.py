"""`healthsim export`."""

from pathlib import Path
from typing import Annotated

import typer

from healthsim_cli.cli import options

File = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="FILE", help="The workbook to write.  [default: MODEL.xlsx]")
]
Draws = Annotated[
    int | None, typer.Option("--draws", metavar="N", min=1, help="Add N draws of the PSA, which the workbook can run.")
]


def command(
    model_file: options.ModelFile,
    out: File = None,
    draws: Draws = None,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
    willingness_to_pay: options.Wtp = None,
    seed: options.Seed = 1,
    workers: options.Workers = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Write the model as an Excel workbook with live formulas.

    \b
    Example:
      healthsim export model.yaml -o model.xlsx --draws 1000
    """
    from dataclasses import asdict

    from healthsim_cli.cli.session import Session
    from healthsim_cli.export.export import export_model
    from healthsim_cli.parallel.runner import Runner

    session = Session("export", quiet=quiet, json=json)
    model = session.load(model_file, settings, tables, scenario)
    file = out or Path(f"{model_file.stem.strip('.') or 'model'}.xlsx")
    with Runner(workers) as runner:
        summary = export_model(
            model, file, draws=draws, seed=seed, willingness_to_pay=willingness_to_pay, runner=runner
        )
    session.warn(summary.warnings)
    if json:
        session.terminal.print_json({**asdict(summary), "file": str(file)})
    elif not quiet:
        session.terminal.text(f"The workbook agrees with `cohort` to within a relative {summary.tolerance:g}.")
    session.terminal.note(f"Wrote {file}: {summary.cells:,} cells on {len(summary.sheets)} sheets")
