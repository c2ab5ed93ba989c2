"""Makes the run that a verify file describes."""

from __future__ import annotations

import shlex
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from healthsim_cli.analysis.cea.cea import DEFAULT_WILLINGNESS_TO_PAY, run_cea
from healthsim_cli.loading import load_model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress, Results
from healthsim_cli.runs.base_case import run_cohort, run_des, run_micro
from healthsim_cli.runs.psa import run_psa
from healthsim_cli.tables.numbers import format_number
from healthsim_cli.verify.spec import Run

_PASSED_ON = {
    "engine",
    "draws",
    "individuals",
    "seed",
    "parameters",
    "vary",
    "two_way",
    "thresholds",
    "points",
    "group",
}


@dataclass(frozen=True)
class Job:
    model: Path
    run: Run
    tables: dict[str, str]  # the run's, from the working folder
    targets: str = ""  # likewise

    def simulate(self, wanted: Collection[str], runner: Runner | None, progress: Progress | None) -> Results:
        """`wanted` names the tables that will be read, since some are made only on request."""
        run = self.run
        model = load_model(self.model, overrides=run.set, tables=self.tables, scenario=run.scenario)
        command = run.command or model.default_engine
        if command == "cohort":
            return run_cohort(model, comparator=run.comparator)
        given = run.model_dump(include=_PASSED_ON, exclude_none=True) | {"runner": runner, "progress": progress}
        if command == "calibrate":
            from healthsim_cli.analysis.calibration.calibrate import run_calibration

            return run_calibration(model, self.targets, **given)
        given["comparator"] = run.comparator
        if command == "dsa":
            from healthsim_cli.analysis.sensitivity.dsa import run_dsa

            given |= {"one_way": "tornado" in wanted, "scenarios": "scenarios" in wanted}
            return run_dsa(model, willingness_to_pay=run.wtp, **given)
        if command == "psa":
            return run_psa(model, save_trace="trace" in wanted, **given)
        given |= {"save_individuals": "individuals" in wanted, "save_paths": "paths" in wanted}
        return (run_micro if command == "micro" else run_des)(model, **given)

    def with_analysis(self, results: Results, prices: Collection[float] = ()) -> Results:
        """The results with the tables of `cea` added; its curves are worked out at `prices`."""
        run = self.run
        grid = sorted({*prices, *([] if run.wtp is None else [run.wtp])}) if prices and "draws" in results else None
        analysis = run_cea(
            results,
            willingness_to_pay=run.wtp if run.wtp is not None or grid is None else DEFAULT_WILLINGNESS_TO_PAY,
            grid=grid,
            evppi=run.evppi or (),
            numbers_needed=run.numbers_needed or (),
        )
        return Results({**analysis.tables, **results.tables}, results.run)

    def command_line(self, results: Results) -> str:
        run, command = self.run, results.run["command"]
        options: dict[str, Any] = {
            "--targets": self.targets or None,
            "--engine": run.engine,
            "--draws": run.draws,
            "-n": run.individuals,
            "--seed": None if run.seed == 1 or command == "cohort" else run.seed,
            "--scenario": run.scenario,
            "--set": [f"{name}={value}" for name, value in run.set.items()],
            "--table": [f"{name}={file}" for name, file in self.tables.items()],
            "--comparator": run.comparator,
            "--wtp": format_number(run.wtp) if run.wtp is not None and command in ("psa", "dsa") else None,
            "--parameter": run.parameters,
            "--vary": run.vary,
            "--two-way": run.two_way and ",".join(run.two_way),
            "--threshold": run.thresholds,
            "--points": run.points,
            "--group": run.group,
        }
        words = ["healthsim", command, str(self.model)]
        for flag, given in options.items():
            for value in given if isinstance(given, list) else [given]:
                words += [] if value is None else [flag, str(value)]
        if command == "dsa":
            words += [
                flag for flag, name in (("--one-way", "tornado"), ("--scenarios", "scenarios")) if name in results
            ]
        return shlex.join(words)
