"""Prints the results of any command."""

from __future__ import annotations

from pathlib import Path

from healthsim_cli.output import summaries
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.results import Results


def print_results(terminal: Terminal, results: Results, folder: Path | None = None) -> None:
    """Prints the tables of `results`, which are saved in `folder`."""
    from healthsim_cli.output.calibration import print_calibration
    from healthsim_cli.output.cea_summaries import print_cea
    from healthsim_cli.output.check_summary import print_check
    from healthsim_cli.output.dsa_summaries import print_dsa

    run = results.run
    if "engines" in run:
        return print_check(terminal, run)
    if run["command"] == "cea":
        return print_cea(terminal, results, next(iter(run["inputs"]), str(folder)))
    terminal.heading(run["model"]["name"])
    terminal.text(summaries.describe_run(run))
    if run.get("scenario"):
        terminal.text(f"Scenario: {run['scenario']}")
    if run.get("overrides"):
        terminal.text("Set: " + ", ".join(f"{name}={value}" for name, value in run["overrides"].items()), indent=2)
    terminal.facts("Conventions", run.get("conventions") or {})
    if run["command"] == "dsa":
        return print_dsa(terminal, results)
    if run["command"] == "calibrate":
        name = next(name for name in run["files"] if name.startswith("posterior."))
        return print_calibration(terminal, results, (folder or Path()) / name)
    for table in summaries.run_tables(results, run.get("willingness_to_pay")):
        terminal.show(table)


def json_tables(results: Results) -> dict[str, object]:
    """The tables that are printed but not saved."""
    if results.run["command"] in ("cohort", "micro", "des", "psa") and "incremental" in results:
        return {"icer": summaries.frontier_of(results, results.run.get("willingness_to_pay"))}
    return {}
