"""`healthsim cea`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from healthsim_cli.cli import options, table_options
from healthsim_cli.cli.options import option
from healthsim_cli.errors import InputError, Place

if TYPE_CHECKING:
    from healthsim_cli.analysis.cea.affected_population import AffectedPopulation


def command(
    source: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A result folder, or any tool's table.", show_default=False)
    ],
    wtp: options.Wtp = None,
    wtp_grid: options.WtpGrid = None,
    comparator: options.Comparator = None,
    evppi: Annotated[
        list[str] | None, option("--evppi", "A,B", "Value of learning these parameters together. Repeatable.")
    ] = None,
    rank_parameters: Annotated[
        bool, typer.Option("--rank-parameters", help="Rank every parameter by its EVPPI.")
    ] = False,
    incidence: Annotated[
        float | None, option("--incidence", "N", "People a year whom the decision affects, for population EVPI.")
    ] = None,
    years: Annotated[float | None, option("--years", "N", "Years for which the decision will stand.")] = None,
    discount_rate: Annotated[
        str | None, option("--discount-rate", "RATE", "Yearly discount of those people, such as 3.5%.  [default: 0]")
    ] = None,
    number_needed: Annotated[
        list[str] | None, option("--number-needed", "MEASURE", "People to treat or screen for one event. Repeatable.")
    ] = None,
    treated: Annotated[
        str | None, option("--treated", "MEASURE", "What counts the people treated or screened.  [default: everyone]")
    ] = None,
    strategy_column: Annotated[
        str | None, option("--strategy-column", "NAME", "A table's column of strategies.  [default: strategy]")
    ] = None,
    cost_column: Annotated[str | None, option("--cost-column", "NAME", "Its costs.  [default: cost]")] = None,
    effect_column: Annotated[str | None, option("--effect-column", "NAME", "Its effects.  [default: effect]")] = None,
    draw_column: Annotated[str | None, option("--draw-column", "NAME", "Its draws, if any.  [default: draw]")] = None,
    group_column: Annotated[
        str | None, option("--group-column", "NAME", "Its subgroups, if any.  [default: group]")
    ] = None,
    wide: Annotated[
        list[str] | None,
        option("--wide", "NAME=COST,EFFECT", "A strategy's two columns, where each row is a draw. Repeatable."),
    ] = None,
    where: table_options.Where = None,
    sheet: table_options.Sheet = None,
    header: table_options.Header = None,
    last_row: table_options.LastRow = None,
    encoding: table_options.Encoding = None,
    delimiter: table_options.Delimiter = None,
    decimal: table_options.Decimal = None,
    parameters: Annotated[
        Path | None, option("--parameters", "FILE", "The parameters of another tool's draws, for the EVPPI.")
    ] = None,
    parameters_draw_column: Annotated[
        str | None, option("--parameters-draw-column", "NAME", "Their column of draws.  [default: as in the table]")
    ] = None,
    parameters_sheet: Annotated[str | None, option("--parameters-sheet", "NAME", "Their worksheet.")] = None,
    out: options.StepOut = None,
    format: options.StepFormat = None,
    plots: options.Plots = False,
    plot_format: options.PlotFormat = None,
    seed: options.IdleSeed = 1,
    workers: options.IdleWorkers = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Analyse cost-effectiveness and the value of information.

    Without --wtp the willingness to pay is the run's, or else 50,000; without --wtp-grid the curves run from 0 to
    twice that.

    \b
    Example:
      healthsim cea results/psa --wtp 20000 --rank-parameters
      healthsim cea results/psa --wtp 20000 --incidence 40000 --years 10
      healthsim cea other.xlsx --draw-column sim --effect-column QALYs
    """
    from healthsim_cli.analysis.cea.cea import run_cea
    from healthsim_cli.analysis.cea.external_results import TableLayout
    from healthsim_cli.analysis.cea.source import open_source
    from healthsim_cli.cli.session import Session
    from healthsim_cli.results import Results
    from healthsim_cli.store.saving import step_details

    grid = options.parse_wtp_grid(wtp_grid)
    population = _population(incidence, years, discount_rate)
    reading = table_options.read_options(where, sheet, header, last_row, encoding, delimiter, decimal)
    columns = (strategy_column, cost_column, effect_column, draw_column, group_column)
    layout = TableLayout(*columns, _wide_columns(wide), reading, parameters_draw_column, parameters_sheet)
    measures = [*(number_needed or ()), *filter(None, [treated])]

    session = Session("cea", out, format, quiet, json, plots, plot_format)
    with session.step_folder([source, *filter(None, [parameters])], expects=["icer", "pairwise"]) as folder:
        opened = open_source(source, layout, measures, parameters, bool(evppi or rank_parameters))
        for file, notes in opened.reading.items():
            session.terminal.note(f"Read {file}: {'; '.join(notes)}")
        with session.terminal.progress("Valuing information") as progress:
            analysis = run_cea(
                opened,
                willingness_to_pay=wtp,
                grid=grid,
                comparator=comparator,
                evppi=evppi or (),
                rank_parameters=rank_parameters,
                population=population,
                numbers_needed=number_needed or (),
                treated=treated,
                progress=progress,
            )
        session.warn(analysis.warnings)
        also_plot = {}
        if opened.outcomes.has_draws and opened.results.run and (plots or plot_format):
            also_plot["draws"] = opened.outcomes.draws_table()
        saved = Results(analysis.tables_to_save(), analysis.source_run or analysis.run)
        session.save(folder, saved, details=step_details(analysis.run), also_plot=also_plot)
    shown = Results(opened.results.tables | analysis.tables, analysis.run)
    session.show(saved, shown)


def _population(incidence: float | None, years: float | None, rate: str | None) -> "AffectedPopulation | None":
    from healthsim_cli.analysis.cea.affected_population import AffectedPopulation

    if incidence is None and years is None and rate is None:
        return None
    if incidence is None or years is None:
        raise InputError("population EVPI needs both --incidence (people a year) and --years (for how long)")
    text = (rate or "0").strip()
    try:
        discount_rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise Place(f"--discount-rate {rate}").error("give a yearly rate, such as 3.5% or 0.035") from None
    return AffectedPopulation(incidence, years, discount_rate)


def _wide_columns(texts: list[str] | None) -> dict[str, tuple[str, str]]:
    columns = {}
    for name, text in options.parse_assignments("--wide", texts, "Drug=cost_drug,qaly_drug").items():
        cost, _, effect = (part.strip() for part in text.partition(","))
        if not cost or not effect:
            raise Place(f"--wide {name}={text}").error("give two columns, the cost's and the effect's, with a comma")
        columns[name] = (cost, effect)
    return columns
