"""`healthsim verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from healthsim_cli.cli import options
from healthsim_cli.cli.flags import flag_of
from healthsim_cli.engines.registry import find_engine
from healthsim_cli.errors import InputError, listing

if TYPE_CHECKING:
    from healthsim_cli.output.render.terminal import Terminal
    from healthsim_cli.parallel.runner import Runner
    from healthsim_cli.verify.verify import Changes


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Verify files, their models, or folders to search.", show_default=False),
    ],
    junit: Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Also write JUnit XML.")] = None,
    markdown: Annotated[Path | None, typer.Option("--markdown", metavar="FILE", help="Also write Markdown.")] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
    record: Annotated[
        bool,
        typer.Option("--record", help="Run a model and write its first verify file."),
    ] = False,
    engine: options.Engine = None,
    draws: Annotated[
        int | None, typer.Option("--draws", metavar="N", min=1, help="Record a PSA of so many draws.")
    ] = None,
    individuals: Annotated[
        int | None, typer.Option("--individuals", "-n", metavar="N", min=1, help="People to simulate.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="N", min=0, max=2**63 - 1, help="Seed of the random numbers.")
    ] = None,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
) -> None:
    """Compare models with published figures.

    MODEL.verify.yaml, beside MODEL.yaml, says what to run and what to expect. The exit status is 1 on a mismatch.
    --set, --table and --seed change every run; --engine, --draws, -n and --scenario go only with --record.

    \b
    Example:
      healthsim verify models/ --junit verify.xml
      healthsim verify --record model.yaml
    """
    from healthsim_cli.output.render.terminal import Terminal
    from healthsim_cli.parallel.runner import Runner
    from healthsim_cli.verify.verify import Changes

    terminal = Terminal(quiet, json)
    changes = Changes(options.parse_overrides(settings), options.parse_tables(tables), seed)
    only_to_record = {
        "engine": options.engine_name(engine),
        "draws": draws,
        "individuals": individuals,
        "scenario": scenario,
    }
    if record:
        if len(paths) > 1 or junit or markdown:
            raise InputError("--record takes one model, and writes no report")
        _record(paths[0], changes, only_to_record, Runner(workers, scheduler), terminal, json)
        return
    given = [flag_of(name) for name, value in only_to_record.items() if value is not None]
    if given:
        raise InputError(f"{listing(given)}: only for --record; a verify file says itself how its model is run")
    _verify(paths, changes, junit, markdown, Runner(workers, scheduler), terminal, json)


def _verify(
    paths: list[Path],
    changes: "Changes",
    junit: Path | None,
    markdown: Path | None,
    runner: "Runner",
    terminal: "Terminal",
    json: bool,
) -> None:
    """Verifies the files, printing each as it ends, and exits with the status of the outcome."""
    from healthsim_cli.verify import printing
    from healthsim_cli.verify.files import find_files
    from healthsim_cli.verify.outcome import Verification
    from healthsim_cli.verify.report_files import ReportFiles
    from healthsim_cli.verify.verify import verify_file

    files = find_files(paths)
    reports = ReportFiles(junit, markdown)
    verification = Verification([])
    with runner:
        for file in files:
            with terminal.progress(file.name) as progress:
                outcome = verify_file(file, runner, progress, changes)
            printing.print_file(terminal, outcome)
            verification.files.append(outcome)
    reports.write(verification)
    if json:
        terminal.print_json(printing.as_json(verification))
    printing.print_ending(terminal, verification)
    if verification.counts["error"]:
        raise typer.Exit(options.BAD_INPUT)
    if verification.counts["mismatch"]:
        raise typer.Exit(options.MISMATCH)


def _record(
    model: Path, changes: "Changes", arguments: dict[str, Any], runner: "Runner", terminal: "Terminal", json: bool
) -> None:
    """Writes a model's first verify file. `arguments` are further ones of `record_verify_file`."""
    from healthsim_cli.verify.record import record_verify_file

    with runner, terminal.progress("Running") as progress:
        path, results = record_verify_file(
            model,
            seed=1 if changes.seed is None else changes.seed,
            overrides=changes.overrides,
            tables=changes.tables,
            runner=runner,
            progress=progress,
            **arguments,
        )
    if arguments["individuals"] and not find_engine(results.run["engine"]).is_stochastic:
        terminal.warn(options.NOT_FOR_A_COHORT)
    for warning in results.warnings:
        terminal.warn(warning)
    figures = len(results["summary"])
    if json:
        terminal.print_json({"file": str(path), "figures": figures})
    terminal.note(f"Wrote {path}, with {figures:,} figures.")
