"""`healthsim micro`."""

from healthsim_cli.cli import options


def command(
    model_file: options.ModelFile,
    individuals: options.Individuals = 10_000,
    save_individuals: options.SaveIndividuals = False,
    save_paths: options.SavePaths = False,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
    comparator: options.Comparator = None,
    wtp: options.Wtp = None,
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
    """Simulate individuals, cycle by cycle.

    \b
    Example:
      healthsim micro model.yaml -n 100000 --save-individuals -o results/micro
    """
    from healthsim_cli.cli.session import Session
    from healthsim_cli.runs.base_case import run_micro

    session = Session("micro", out, format, quiet, json, plots, plot_format, wtp)
    model = session.load(model_file, settings, tables, scenario)
    results = session.simulate(
        run_micro, model, individuals, seed, comparator, save_individuals, save_paths, workers, scheduler
    )
    session.show(results)
