"""`healthsim psa`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from healthsim_cli.cli import options
from healthsim_cli.errors import InputError

if TYPE_CHECKING:
    from healthsim_cli.model.model import Model
    from healthsim_cli.output.render.terminal import Terminal
    from healthsim_cli.store.folder import ResultFolder


def command(
    model_file: options.ModelFile,
    draws: Annotated[int, typer.Option("--draws", metavar="N", min=1, help="Sets of parameters to draw.")] = 1000,
    engine: options.Engine = None,
    individuals: Annotated[
        int | None,
        typer.Option("--individuals", "-n", metavar="N", min=1, help="People in each draw.  [default: 1000]"),
    ] = None,
    save_trace: Annotated[bool, typer.Option("--save-trace", help="Also write the trace, with its bands.")] = False,
    scenarios: Annotated[bool, typer.Option("--scenarios", help="Also run each scenario, on the same draws.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on an interrupted run in the same folder.")] = False,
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
    """Run a probabilistic sensitivity analysis.

    \b
    Example:
      healthsim psa model.yaml --draws 5000 -o results/psa
      healthsim psa model.yaml --draws 1000 --engine micro -n 10000 --resume
    """
    from healthsim_cli.cli.session import Session, usual_tables
    from healthsim_cli.parallel.runner import Runner
    from healthsim_cli.runs.psa import run_psa

    session = Session("psa", out, format, quiet, json, plots, plot_format, wtp)
    model = session.load(model_file, settings, tables, scenario)
    session.warn_if_no_individuals(model, engine, individuals)
    optional = {"trace": save_trace, "scenario_draws": scenarios, "scenario_summary": scenarios}
    with (
        session.run_folder(usual_tables(model, "draws", "parameters", **optional)) as folder,
        Runner(workers, scheduler) as runner,
        _resumable(folder, model, resume, session.terminal),
    ):
        with session.terminal.progress("Drawing") as progress:
            results = run_psa(
                model,
                draws,
                engine=options.engine_name(engine),
                individuals=individuals or 1000,
                seed=seed,
                comparator=comparator,
                landmarks=landmarks,
                save_trace=save_trace,
                scenarios=scenarios,
                runner=runner,
                sink=folder,
                progress=progress,
                journal=folder.journal,
            )
        runner.close()
        session.save(folder, results)
    session.show(results)


@contextmanager
def _resumable(folder: "ResultFolder", model: "Model", resume: bool, terminal: "Terminal") -> Iterator[None]:
    """Keeps the journal of finished blocks for as long as it could be of use."""
    from healthsim_cli.parallel.checkpoint import has_saved_blocks

    is_resumed = resume and has_saved_blocks(folder.journal)
    if not resume:
        folder.clear_journal()
    elif is_resumed:
        terminal.note(f"Carrying on the interrupted run in {folder.path}.")
    else:
        terminal.note(f"There is no interrupted run in {folder.path}, so this one starts from the first draw.")
    try:
        yield
    except BaseException as error:
        if not has_saved_blocks(folder.journal):
            folder.clear_journal()
        elif _is_in_model(error, model):
            # The model must change, so its blocks are of no use. But those of a resumed run may be another model's.
            if not is_resumed:
                folder.clear_journal()
        elif not _is_refusal_to_resume(error):
            terminal.warn("the run stopped early; to carry on from the draws it finished, repeat it with --resume")
        raise


def _is_refusal_to_resume(error: BaseException) -> bool:
    return isinstance(error, InputError) and error.errors[0].option == "journal"


def _is_in_model(error: BaseException, model: "Model") -> bool:
    """Whether an error is in the model or in one of its tables."""
    if not isinstance(error, InputError):
        return False
    files = {model.file, *model.files}
    return all(problem.place and problem.place.file in files for problem in error.errors)
