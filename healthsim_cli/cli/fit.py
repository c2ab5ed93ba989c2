"""`healthsim fit`."""

from pathlib import Path
from typing import Annotated

import typer

from healthsim_cli.cli import options, table_options
from healthsim_cli.cli.options import option


def command(
    file: Annotated[
        Path, typer.Argument(metavar="PATIENTS", help="A table with a row for each patient.", show_default=False)
    ],
    time: Annotated[str, typer.Option("--time", metavar="COLUMN", help="The time of the event or censoring.")] = "time",
    event: Annotated[str | None, option("--event", "COLUMN", "1 or true for an event.  [default: event]")] = None,
    event_value: Annotated[str | None, option("--event-value", "VALUE", "The code of an event, if not 1.")] = None,
    censored: Annotated[
        str | None, option("--censored", "COLUMN", "In place of --event: 0 for an event, 1 or more if censored.")
    ] = None,
    covariates: Annotated[
        list[str] | None, option("--covariate", "COLUMN", "A number or a category to adjust for. Repeatable.")
    ] = None,
    reference: Annotated[
        list[str] | None, option("--reference", "COLUMN=VALUE", "A category's reference level.  [default: its first]")
    ] = None,
    by: Annotated[str | None, option("--by", "COLUMN", "Fit each of its values separately.")] = None,
    models: Annotated[
        list[str] | None, option("--model", "NAME", "Such as weibull or spline_odds_2. Repeatable.  [default: all]")
    ] = None,
    entry: Annotated[str | None, option("--entry", "COLUMN", "When each patient came under observation.")] = None,
    weight: Annotated[str | None, option("--weight", "COLUMN", "Case weights.")] = None,
    background: Annotated[
        str | None, option("--background", "COLUMN", "The general population's hazard, for relative survival.")
    ] = None,
    cure: Annotated[bool, typer.Option("--cure", help="Fit mixture cure models.")] = False,
    unit: Annotated[str | None, option("--unit", "UNIT", "The unit of the times: day, week, month or year.")] = None,
    horizon: Annotated[str | None, option("--horizon", "TIME", "How far to extrapolate.  [default: 20 years]")] = None,
    landmarks: Annotated[
        list[str] | None, option("--landmarks", "TIMES", "When to give survival, as in '6 months,2 years'.")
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
    """Fit survival curves to patients' times.

    A model then names the fit, as in `os: {fit: fits/os, model: lognormal, covariates: {arm: strategy}}`.

    \b
    Example:
      healthsim fit trial.csv --time months --event died --covariate arm --unit month -o fits/os
      healthsim report fits/os
    """
    from healthsim_cli.analysis.fitting.fit import run_fit
    from healthsim_cli.cli.session import Session

    reading = table_options.read_options(where, sheet, header, last_row, encoding, delimiter, decimal)
    references = options.parse_assignments("--reference", reference, "arm=control")
    out = out or Path("results", file.stem, "fit")
    session = Session("fit", out, format, quiet, json, plots, plot_format)
    with session.run_folder(["fits", "kaplan_meier"], [file]) as folder:
        with session.terminal.progress("Fitting") as progress:
            results = run_fit(
                file,
                time=time,
                event=event,
                event_value=event_value,
                censored=censored,
                covariates=covariates or (),
                reference=references,
                by=by,
                models=[name for text in models or () for name in text.split(",")],
                entry=entry,
                weight=weight,
                background=background,
                cure=cure,
                unit=unit,
                horizon=horizon,
                landmarks=landmarks,
                reading=reading,
                progress=progress,
            )
        session.note_reading(results)
        session.save(folder, results)
    session.show(results)
