"""`healthsim calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from healthsim_cli.cli import options, table_options
from healthsim_cli.cli.options import option


def command(
    model_file: options.ModelFile,
    targets: Annotated[Path, option("--targets", "FILE", "The table of what was observed.")],
    parameters: Annotated[
        list[str] | None,
        option("--parameter", "NAME", "A parameter to fit. Repeatable.  [default: those the targets respond to]"),
    ] = None,
    draws: Annotated[int, typer.Option("--draws", metavar="N", min=1, help="Size of the posterior sample.")] = 1000,
    engine: options.Engine = None,
    individuals: Annotated[
        int | None,
        typer.Option("--individuals", "-n", metavar="N", min=1, help="People in each run.  [default: 10000]"),
    ] = None,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
    where: table_options.Where = None,
    sheet: table_options.Sheet = None,
    header: table_options.Header = None,
    last_row: table_options.LastRow = None,
    encoding: table_options.Encoding = None,
    delimiter: table_options.Delimiter = None,
    decimal: table_options.Decimal = None,
    out: options.Out = None,
    format: options.Format = options.TableFormat.csv,
    plots: options.Plots = False,
    plot_format: options.PlotFormat = None,
    seed: options.Seed = 1,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Fit parameters to observed targets.

    Each row of the targets has a `state` (such as Sick, Sick + Sicker, or survival) or an `outcome`; a `time`; and
    `observed` with `se`, or `events` with `n`. A parameter's distribution, or else its range, is its prior.

    \b
    Example:
      healthsim calibrate model.yaml --targets targets.csv
      healthsim calibrate model.yaml --targets targets.csv --parameter p_sick
    """
    from healthsim_cli.analysis.calibration.calibrate import run_calibration
    from healthsim_cli.cli.session import Session
    from healthsim_cli.parallel.runner import Runner

    reading = table_options.read_options(where, sheet, header, last_row, encoding, delimiter, decimal)
    names = [name.strip() for text in parameters or () for name in text.split(",")]
    session = Session("calibrate", out, format, quiet, json, plots, plot_format)
    model = session.load(model_file, settings, tables, scenario)
    session.warn_if_no_individuals(model, engine, individuals)
    with session.run_folder(["estimates", "fit", "posterior"], [targets]) as folder:
        with Runner(workers, scheduler) as runner, session.terminal.progress("Calibrating") as progress:
            results = run_calibration(
                model,
                targets,
                names,
                draws=draws,
                engine=options.engine_name(engine),
                individuals=individuals or 10_000,
                seed=seed,
                reading=reading,
                runner=runner,
                progress=progress,
            )
        notes = results.run["targets_notes"]
        if notes:
            session.terminal.note(f"Read {targets}: {'; '.join(notes)}")
        session.save(folder, results)
    session.show(results)
