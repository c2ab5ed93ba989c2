"""`healthsim dsa`."""

from typing import Annotated

import typer

from healthsim_cli.cli import options
from healthsim_cli.errors import Place

_RANGE = "NAME[=LOW:HIGH]"


def command(
    model_file: options.ModelFile,
    wtp: options.Wtp = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option("--parameter", metavar=_RANGE, help="Vary only this in the one-way analysis. Repeatable."),
    ] = None,
    vary: Annotated[
        str | None, typer.Option("--vary", metavar="SHARE", help="Move what has no range by this much, such as 20%.")
    ] = None,
    two_way: Annotated[
        list[str] | None, typer.Option("--two-way", metavar="A,B", help=f"Vary two together, each given as {_RANGE}.")
    ] = None,
    thresholds: Annotated[
        list[str] | None,
        typer.Option("--threshold", metavar=_RANGE, help="Find where the best strategy changes. Repeatable."),
    ] = None,
    points: Annotated[
        int | None,
        typer.Option("--points", metavar="N", help="Values across a range.  [default: 11 two-way, 21 threshold]"),
    ] = None,
    scenarios: Annotated[bool, typer.Option("--scenarios", help="Run all the model's scenarios.")] = False,
    one_way: Annotated[bool, typer.Option("--one-way", help="Run the one-way analysis beside the others.")] = False,
    group: Annotated[str, typer.Option("--group", metavar="NAME", help="The subgroup to analyse.")] = "all",
    engine: options.Engine = None,
    individuals: Annotated[
        int | None,
        typer.Option("--individuals", "-n", metavar="N", min=1, help="People in each run.  [default: 10000]"),
    ] = None,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
    comparator: options.Comparator = None,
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
    """Run one-way, two-way, threshold and scenario analyses.

    By itself it varies each parameter over its range, or else the central 95% of its distribution. NAME is anything
    that --set takes. Without --wtp the willingness to pay is 50,000.

    \b
    Example:
      healthsim dsa model.yaml --wtp 20000 --vary 20%
      healthsim dsa model.yaml --wtp 20000 --two-way hr,c_drug=0:900
      healthsim dsa model.yaml --wtp 20000 --threshold strategies.New.price=0:5000
      healthsim dsa model.yaml --wtp 20000 --scenarios --one-way
    """
    from healthsim_cli.analysis.sensitivity.dsa import DEFAULT_INDIVIDUALS, run_dsa
    from healthsim_cli.cli.session import Session, usual_tables
    from healthsim_cli.parallel.runner import Runner

    if two_way and len(two_way) > 1:
        raise Place("--two-way").error(
            "a run takes one pair, as in --two-way A,B; give each pair its own run and --out"
        )
    session = Session("dsa", out, format, quiet, json, plots, plot_format)
    model = session.load(model_file, settings, tables, scenario)
    session.warn_if_no_individuals(model, engine, individuals)
    asked = {"two_way": bool(two_way), "threshold": bool(thresholds), "scenarios": scenarios}
    expects = usual_tables(model, tornado=one_way or bool(parameters) or not any(asked.values()), **asked)
    with session.run_folder(expects) as folder:
        with Runner(workers, scheduler) as runner, session.terminal.progress("Varying") as progress:
            results = run_dsa(
                model,
                willingness_to_pay=wtp,
                parameters=parameters or (),
                vary=vary,
                one_way=one_way,
                two_way=two_way[0] if two_way else (),
                thresholds=thresholds or (),
                scenarios=scenarios,
                points=points,
                engine=options.engine_name(engine),
                individuals=individuals or DEFAULT_INDIVIDUALS,
                seed=seed,
                comparator=comparator,
                group=group,
                runner=runner,
                progress=progress,
            )
        session.save(folder, results)
    session.show(results)
    if model.scenarios and scenario is None and not any(asked.values()) and not parameters:
        session.terminal.note("To run the model's scenarios too, add --scenarios --one-way.")
