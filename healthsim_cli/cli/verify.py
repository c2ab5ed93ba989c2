"""`healthsim verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from healthsim_cli.cli import options
from healthsim_cli.errors import InputError, Place, listing

if TYPE_CHECKING:
    from healthsim_cli.output.render.terminal import Terminal
    from healthsim_cli.parallel.runner import Runner

MISMATCH = 1
_ONLY_TO_RECORD = {"engine": "--engine", "draws": "--draws", "individuals": "-n", "scenario": "--scenario"}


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
    """Hold models against published figures.

    MODEL.verify.yaml, beside MODEL.yaml, says what to run and what to expect. The exit status is 1 on a mismatch.
    --set, --table and --seed change every run; --engine, --draws, -n and --scenario go only with --record.

    \b
    Example:
      healthsim verify models/ --junit verify.xml
      healthsim verify --record model.yaml
    """
    from healthsim_cli.cli.main import BAD_INPUT
    from healthsim_cli.output.render.terminal import Terminal
    from healthsim_cli.parallel.runner import Runner
    from healthsim_cli.verify import printing as printing
    from healthsim_cli.verify.files import find_files
    from healthsim_cli.verify.outcome import all_runs, tally
    from healthsim_cli.verify.verify import Changes, verify_file

    terminal = Terminal(quiet, json)
    run: dict[str, Any] = {
        "engine": engine and engine.value,
        "draws": draws,
        "individuals": individuals,
        "seed": seed,
        "set": options.parse_overrides(settings) or None,
        "tables": options.parse_tables(tables) or None,
        "scenario": scenario,
    }
    if record:
        if len(paths) > 1 or junit or markdown:
            raise InputError("--record takes one model, and writes no report")
        with Runner(workers, scheduler) as runner:
            _record(paths[0], run, runner, terminal, json)
        return
    if given := [flag for key, flag in _ONLY_TO_RECORD.items() if run[key] is not None]:
        raise InputError(f"{listing(given)}: only for --record; a verify file says itself how its model is run")

    files = find_files(paths)
    reports = {path: write for path, write in ((junit, printing.as_junit), (markdown, printing.as_markdown)) if path}
    for path in reports:
        if path.is_dir() or path.suffix in (".yaml", ".yml") or junit == markdown:
            raise Place(str(path)).error("give each report a file of its own, such as verify.xml or verify.md")
    outcomes, changes = [], Changes(run["set"] or {}, run["tables"] or {}, seed)
    with Runner(workers, scheduler) as runner:
        for file in files:
            with terminal.progress(file.name) as progress:
                outcomes.append(verify_file(file, runner, progress, changes))
            printing.print_file(terminal, outcomes[-1])
    for path, write in reports.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(write(outcomes), encoding="utf-8", errors="backslashreplace")
    if json:
        terminal.print_json(printing.as_json(outcomes))
    printing.print_ending(terminal, outcomes)
    counts = tally(all_runs(outcomes))
    raise typer.Exit(BAD_INPUT if counts["error"] else MISMATCH if counts["mismatch"] else 0)


def _record(model: Path, run: dict[str, Any], runner: "Runner", terminal: "Terminal", json: bool) -> None:
    from healthsim_cli.verify.record import record

    run["command"] = "psa" if run["draws"] else run.pop("engine")
    with terminal.progress("Running") as progress:
        path, results = record(model, run, runner, progress)
    if run["individuals"] and results.run["engine"] == "cohort":
        terminal.warn(options.NOT_FOR_A_COHORT)
    for warning in results.warnings:
        terminal.warn(warning)
    if json:
        terminal.print_json({"file": str(path), "figures": len(results["summary"])})
    terminal.note(f"Wrote {path}, with {len(results['summary']):,} figures.")
