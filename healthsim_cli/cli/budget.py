"""`healthsim budget`."""

from typing import Annotated

import typer

from healthsim_cli.cli import options


def command(
    model_file: options.ModelFile,
    draws: Annotated[
        int | None, typer.Option("--draws", metavar="N", min=1, help="Sets of parameters to draw, for intervals.")
    ] = None,
    engine: options.Engine = None,
    individuals: Annotated[
        int | None,
        typer.Option("--individuals", "-n", metavar="N", min=1, help="People in each run.  [default: 10000]"),
    ] = None,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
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
    """Work out the budget impact, year by year.

    It reads the model's budget block, which says how many people start, and on which strategies.

    \b
    Example:
      healthsim budget model.yaml --plots
      healthsim budget model.yaml --set budget.years=3 --draws 1000
    """
    from healthsim_cli.cli.session import Session
    from healthsim_cli.parallel.runner import Runner
    from healthsim_cli.runs.base_case import DEFAULT_INDIVIDUALS
    from healthsim_cli.runs.budget.run import run_budget

    session = Session("budget", out, format, quiet, json, plots, plot_format)
    model = session.load(model_file, settings, tables, scenario)
    session.warn_if_no_individuals(model, engine, individuals)
    with session.run_folder(["budget", "budget_impact", "budget_people"]) as folder:
        with Runner(workers, scheduler) as runner, session.terminal.progress("Running") as progress:
            results = run_budget(
                model,
                draws,
                engine=options.engine_name(engine),
                individuals=individuals or DEFAULT_INDIVIDUALS,
                seed=seed,
                runner=runner,
                progress=progress,
            )
        session.save(folder, results)
    session.show(results)
