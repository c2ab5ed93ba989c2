"""`healthsim cohort`, `micro` and `des`: a command for each engine in the registry, which runs the base case."""

from collections.abc import Callable

from healthsim_cli.cli import options
from healthsim_cli.engines.registry import Engine

_HELP = """{summary}

\b
Example:
  healthsim {name} model.yaml {example}
"""


def command_for(engine: Engine) -> Callable[..., None]:
    """The command that has an engine's name."""
    if engine.is_stochastic:
        command = _individuals_command(engine)
        example = f"-n 100000 --save-individuals -o results/{engine.name}"
    else:
        command = _exact_command(engine)
        example = "--set discount.costs=0.035 -o results/base"
    command.__doc__ = _HELP.format(summary=engine.summary, name=engine.name, example=example)
    return command


def _exact_command(engine: Engine) -> Callable[..., None]:
    def command(
        model_file: options.ModelFile,
        settings: options.Set = None,
        tables: options.Table = None,
        scenario: options.Scenario = None,
        comparator: options.Comparator = None,
        landmarks: options.Landmarks = None,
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
        from healthsim_cli.cli.session import Session, usual_tables
        from healthsim_cli.runs.base_case import run_base_case
        from healthsim_cli.runs.job import Job

        session = Session(engine.name, out, format, quiet, json, plots, plot_format, wtp)
        model = session.load(model_file, settings, tables, scenario)
        with session.run_folder(usual_tables(model, "trace", "accrual", "by_state")) as folder:
            results = run_base_case(Job.of(model, engine.name, comparator=comparator, landmarks=landmarks))
            session.save(folder, results)
        session.show(results)

    return command


def _individuals_command(engine: Engine) -> Callable[..., None]:
    def command(
        model_file: options.ModelFile,
        individuals: options.Individuals = 10_000,
        save_individuals: options.SaveIndividuals = False,
        save_paths: options.SavePaths = False,
        settings: options.Set = None,
        tables: options.Table = None,
        scenario: options.Scenario = None,
        comparator: options.Comparator = None,
        landmarks: options.Landmarks = None,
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
        from healthsim_cli.cli.session import Session, usual_tables
        from healthsim_cli.engines.totals import Detail
        from healthsim_cli.parallel.runner import Runner
        from healthsim_cli.runs.base_case import run_base_case
        from healthsim_cli.runs.job import Job

        session = Session(engine.name, out, format, quiet, json, plots, plot_format, wtp)
        model = session.load(model_file, settings, tables, scenario)
        expects = usual_tables(
            model, "trace", "accrual", "by_state", "convergence", individuals=save_individuals, paths=save_paths
        )
        detail = Detail(individuals=save_individuals, paths=save_paths)
        with session.run_folder(expects) as folder:
            job = Job.of(model, engine.name, individuals, seed, comparator, detail, landmarks)
            with Runner(workers, scheduler) as runner, session.terminal.progress("Simulating") as progress:
                results = run_base_case(job, runner, folder, progress)
            session.save(folder, results)
        session.show(results)

    return command
