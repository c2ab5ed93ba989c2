"""Prints the results of any command."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from healthsim_cli.options import option
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.output.run_description import describe_run
from healthsim_cli.output.sections import SECTIONS
from healthsim_cli.output.verdict import verdict
from healthsim_cli.output.view import RUN_COMMANDS, ResultsView
from healthsim_cli.results import Results

if TYPE_CHECKING:
    import pandas as pd


def print_results(terminal: Terminal, results: Results, folder: Path | None = None) -> None:
    """Prints what was run, the tables of every section that applies, and the verdict of an analysis.

    `folder` is where the command saved the results, if it did.
    """
    view = ResultsView.of(results, folder)
    _print_heading(terminal, view)
    if view.has_only_subgroups:
        for group in view.groups:
            terminal.heading(f"Group: {group}")
            _print_sections(terminal, view.of_group(group))
    else:
        _print_sections(terminal, view)
    if not view.run.get("willingness_to_pay_given", True):
        hint = f"give your own with {option('willingness_to_pay')}"
        terminal.text(f"That willingness to pay is only a default: {hint}.", style="dim")


def json_tables(results: Results) -> dict[str, pd.DataFrame]:
    """The tables that a command prints but does not save, for its JSON."""
    if results.run.get("command") in RUN_COMMANDS and "incremental" in results:
        return {"icer": ResultsView.of(results)["icer"]}
    return {}


def _print_heading(terminal: Terminal, view: ResultsView) -> None:
    """The model or the table that was read, how it was run, and what was changed."""
    run = view.run
    first_input = next(iter(run.get("inputs") or ()), "")
    terminal.heading(view.model.get("name") or view.model.get("file") or first_input)
    description = f"{view.model['file']} is valid." if view.command == "check" else describe_run(run)
    if description:
        terminal.text(description)
    if run.get("scenario"):
        terminal.text(f"Scenario: {run['scenario']}")
    if run.get("overrides"):
        settings = [f"{name}={value}" for name, value in run["overrides"].items()]
        terminal.text(f"Set: {', '.join(settings)}", indent=2)


def _print_sections(terminal: Terminal, view: ResultsView) -> None:
    for section in SECTIONS:
        for content in section.printed(view):
            terminal.show(content)
    if view.analysis:
        terminal.show(verdict(view))
