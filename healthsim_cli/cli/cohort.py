"""`healthsim cohort`."""

from healthsim_cli.cli import options


def command(
    model_file: options.ModelFile,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
    comparator: options.Comparator = None,
    wtp: options.Wtp = None,
    out: options.Out = None,
    format: options.Format = options.TableFormat.csv,
    plots: options.Plots = False,
    plot_format: options.PlotFormat = None,
    seed: options.IdleSeed = 1,
    workers: options.IdleWorkers = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Run the base case as a Markov cohort.

    \b
    Example:
      healthsim cohort model.yaml --set discount.costs=0.035 -o results/base
    """
    from healthsim_cli.cli.session import Session, usual_tables
    from healthsim_cli.runs.base_case import run_cohort

    session = Session("cohort", out, format, quiet, json, plots, plot_format, wtp)
    model = session.load(model_file, settings, tables, scenario)
    with session.run_folder(usual_tables(model, "trace", "accrual")) as folder:
        results = run_cohort(model, comparator=comparator)
        session.save(folder, results)
    session.show(results)
