"""`healthsim cea`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from healthsim_cli.cli import options, table_options
from healthsim_cli.cli.flags import flag_of
from healthsim_cli.cli.options import option
from healthsim_cli.errors import InputError, Place, listing

if TYPE_CHECKING:
    from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
    from healthsim_cli.analysis.cea.shortfall import Shortfall

_RATE = "a yearly rate, such as 3.5% or 0.035"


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
    evsi: Annotated[
        list[str] | None, option("--evsi", "STUDY", "Value of a study that observes this: 'binomial(p)'. Repeatable.")
    ] = None,
    sample_sizes: Annotated[
        str | None, option("--sample-sizes", "SIZES", "Its sizes: 50:500:50, or 50,100.  [default: 10 to 2000]")
    ] = None,
    study_cost: Annotated[
        list[str] | None, option("--study-cost", "FORMULA", "Its cost, as a formula of n. One, or one for each study.")
    ] = None,
    incidence: Annotated[
        float | None, option("--incidence", "N", "People a year whom the decision affects, for population EVPI.")
    ] = None,
    years: Annotated[float | None, option("--years", "N", "Years for which the decision will stand.")] = None,
    discount_rate: Annotated[
        str | None, option("--discount-rate", "RATE", "Yearly discount of those people, such as 3.5%.  [default: 0]")
    ] = None,
    shortfall: Annotated[bool, typer.Option("--shortfall", help="Find the QALY shortfall and NICE's weight.")] = False,
    age: Annotated[float | None, option("--age", "YEARS", "The patients' mean age at the start.")] = None,
    female: Annotated[str | None, option("--female", "SHARE", "The share of them who are women.")] = None,
    norms: Annotated[
        Path | None, option("--norms", "FILE", "The general population, with columns age, sex, qx and utility.")
    ] = None,
    utility_column: Annotated[
        str | None, option("--utility-column", "NAME", "Its column of utilities.  [default: utility]")
    ] = None,
    shortfall_rate: Annotated[
        str | None, option("--shortfall-rate", "RATE", "Discount of its QALYs.  [default: the model's, or 3.5%]")
    ] = None,
    healthy_qalys: Annotated[
        float | None, option("--healthy-qalys", "N", "Its discounted QALYs, in place of the five options above.")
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
    incremental: Annotated[
        list[str] | None,
        option("--incremental", "NAME=COST,EFFECT", "As --wide, for increments over a comparator. Repeatable."),
    ] = None,
    net_benefit: Annotated[
        list[str] | None, option("--net-benefit", "NAME=COLUMN", "A strategy's net benefits at --wtp. Repeatable.")
    ] = None,
    effects: Annotated[
        Path | None, option("--effects", "FILE", "The effects, where RESULTS has costs: a column for each strategy.")
    ] = None,
    effects_sheet: Annotated[str | None, option("--effects-sheet", "NAME", "Their worksheet.")] = None,
    where: table_options.Where = None,
    sheet: table_options.Sheet = None,
    header: table_options.Header = None,
    last_row: table_options.LastRow = None,
    encoding: table_options.Encoding = None,
    delimiter: table_options.Delimiter = None,
    decimal: table_options.Decimal = None,
    parameters: Annotated[
        Path | None, option("--parameters", "FILE", "The parameters of another tool's draws, for EVPPI and EVSI.")
    ] = None,
    parameters_draw_column: Annotated[
        str | None, option("--parameters-draw-column", "NAME", "Their column of draws.  [default: as in the table]")
    ] = None,
    parameters_sheet: Annotated[str | None, option("--parameters-sheet", "NAME", "Their worksheet.")] = None,
    match_by_row: Annotated[
        bool, typer.Option("--match-by-row", help="They have no column of draws, and are in the results' order.")
    ] = False,
    out: options.StepOut = None,
    format: options.StepFormat = None,
    plots: options.Plots = False,
    plot_format: options.PlotFormat = None,
    seed: options.Seed = 1,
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
      healthsim cea results/psa --evsi 'binomial(p)' --sample-sizes 50:500:50
      healthsim cea results/psa --shortfall --healthy-qalys 12.7
      healthsim cea other.xlsx --draw-column sim --effect-column QALYs
    """
    from healthsim_cli.analysis.cea.cea import run_cea
    from healthsim_cli.analysis.cea.source import open_source
    from healthsim_cli.analysis.cea.table_layout import TableLayout
    from healthsim_cli.cli.session import Session
    from healthsim_cli.results import Results
    from healthsim_cli.store.saving import step_details

    grid = options.parse_wtp_grid(wtp_grid)
    population = _population(incidence, years, discount_rate)
    general_population = _shortfall(shortfall, age, female, norms, utility_column, shortfall_rate, healthy_qalys)
    reading = table_options.read_options(where, sheet, header, last_row, encoding, delimiter, decimal)
    layout = TableLayout(
        strategy_column=strategy_column,
        cost_column=cost_column,
        effect_column=effect_column,
        draw_column=draw_column,
        group_column=group_column,
        wide=_column_pairs("--wide", wide),
        incremental=_column_pairs("--incremental", incremental),
        net_benefit=options.parse_assignments("--net-benefit", net_benefit, "Drug=nmb_drug"),
        effects=effects,
        effects_sheet=effects_sheet,
        reading=reading,
        parameters_draw_column=parameters_draw_column,
        parameters_sheet=parameters_sheet,
        match_by_row=match_by_row,
    )
    measures = [*(number_needed or ()), *filter(None, [treated])]

    session = Session("cea", out, format, quiet, json, plots, plot_format)
    inputs = [source, *filter(None, [effects, parameters, norms])]
    with session.step_folder(inputs, expects=["icer", "pairwise"]) as folder:
        opened = open_source(source, layout, measures, parameters, bool(evppi or rank_parameters or evsi), comparator)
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
                evsi=evsi or (),
                sample_sizes=sample_sizes,
                study_cost=study_cost or None,
                seed=seed,
                shortfall=general_population,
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
    return AffectedPopulation(incidence, years, _proportion("--discount-rate", rate, _RATE) or 0.0)


def _shortfall(
    is_asked_for: bool,
    age: float | None,
    female: str | None,
    norms: Path | None,
    utility_column: str | None,
    rate: str | None,
    healthy_qalys: float | None,
) -> "Shortfall | None":
    from healthsim_cli.analysis.cea.shortfall import Shortfall

    given: dict[str, Any] = {
        "age": age,
        "female": _proportion("--female", female, "a share, such as 45% or 0.45"),
        "norms": norms,
        "utility_column": utility_column,
        "shortfall_rate": _proportion("--shortfall-rate", rate, _RATE),
        "healthy_qalys": healthy_qalys,
    }
    if is_asked_for:
        return Shortfall(**given)
    unused = [flag_of(argument) for argument, value in given.items() if value is not None]
    if unused:
        raise Place(listing(unused)).error("this is only for the QALY shortfall; add --shortfall")
    return None


def _proportion(flag: str, given: str | None, expected: str) -> float | None:
    """A flag's value, which may be a percentage."""
    if not given:
        return None
    text = given.strip()
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise Place(f"{flag} {given}").error(f"give {expected}") from None


def _column_pairs(flag: str, texts: list[str] | None) -> dict[str, tuple[str, str]]:
    columns = {}
    for name, text in options.parse_assignments(flag, texts, "Drug=cost_drug,qaly_drug").items():
        cost, _, effect = (part.strip() for part in text.partition(","))
        if not cost or not effect:
            raise Place(f"{flag} {name}={text}").error(
                "give two columns, the cost's and the effect's, with a comma",
                "for one column of net benefits, use --net-benefit NAME=COLUMN",
            )
        columns[name] = (cost, effect)
    return columns
