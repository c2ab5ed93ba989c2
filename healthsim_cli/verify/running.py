"""Makes the run that a verify file describes."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Any

from healthsim_cli.analysis.calibration.calibrate import run_calibration
from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
from healthsim_cli.analysis.cea.cea import run_cea
from healthsim_cli.analysis.cea.shortfall import Shortfall
from healthsim_cli.analysis.cea.willingness_to_pay import DEFAULT_WILLINGNESS_TO_PAY
from healthsim_cli.analysis.sensitivity.dsa import run_dsa
from healthsim_cli.engines.totals import Detail
from healthsim_cli.frozen import frozen
from healthsim_cli.loading import load_model
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress, Results
from healthsim_cli.runs.base_case import DEFAULT_INDIVIDUALS, run_base_case
from healthsim_cli.runs.budget.run import run_budget
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.psa import run_psa
from healthsim_cli.verify.spec import Run


@frozen
class PlannedRun:
    """A run of a verify file, with its files found from the working folder.

    Attributes:
        model_file: The model's YAML file.
        spec: The run as the verify file describes it.
        tables: The files that replace the model's own, by name.
        targets: The table of a calibration's targets.
        norms: The table of the general population, for a QALY shortfall.
        runner: Where the work is done.
        progress: Is told how far the run has got.
    """

    model_file: Path
    spec: Run
    tables: dict[str, str]
    targets: str = ""
    norms: str | None = None
    runner: Runner | None = None
    progress: Progress | None = None

    @cached_property
    def model(self) -> Model:
        return load_model(self.model_file, overrides=self.spec.set, tables=self.tables, scenario=self.spec.scenario)

    def results(self, wanted: Collection[str] = ()) -> Results:
        """Makes the run. `wanted` names the tables that will be read, since some are made only on request."""
        return _ANALYSES.get(self.spec.command or "", _base_case)(self, wanted)

    def with_cea(self, results: Results, willingness_to_pay_values: Collection[float]) -> Results:
        """The results with the tables of `cea` added, whose curves are worked out at the given values."""
        willingness_to_pay = self.spec.wtp
        grid = None
        if willingness_to_pay_values and "draws" in results:
            grid = sorted({*willingness_to_pay_values, *([] if willingness_to_pay is None else [willingness_to_pay])})
            if willingness_to_pay is None:
                willingness_to_pay = DEFAULT_WILLINGNESS_TO_PAY
        analysis = run_cea(
            results,
            willingness_to_pay=willingness_to_pay,
            grid=grid,
            evppi=self.spec.evppi or (),
            numbers_needed=self.spec.numbers_needed or (),
            evsi=self.spec.evsi or (),
            sample_sizes=",".join(self.spec.sample_sizes) if self.spec.sample_sizes else None,
            study_cost=self.spec.study_cost,
            seed=self.spec.seed,
            population=AffectedPopulation(**dict(self.spec.population)) if self.spec.population else None,
            shortfall=Shortfall(**{**dict(self.spec.shortfall), "norms": self.norms}) if self.spec.shortfall else None,
        )
        return Results({**analysis.tables, **results.tables}, results.run)

    def arguments(self, *keys: str) -> dict[str, Any]:
        """The runner, the progress, the seed, and those of the run's `keys` that it gives, as keyword arguments."""
        given = self.spec.model_dump(include={"engine", "individuals", "seed", *keys}, exclude_none=True)
        return {**given, "runner": self.runner, "progress": self.progress}


def _base_case(run: PlannedRun, wanted: Collection[str]) -> Results:
    spec = run.spec
    detail = Detail(individuals="individuals" in wanted, paths="paths" in wanted)
    individuals = spec.individuals or DEFAULT_INDIVIDUALS
    job = Job.of(run.model, spec.command, individuals, spec.seed, spec.comparator, detail, spec.landmarks)
    return run_base_case(job, run.runner, progress=run.progress)


def _psa(run: PlannedRun, wanted: Collection[str]) -> Results:
    save_trace = "trace" in wanted or "tracker_means" in wanted
    scenarios = any(table.startswith("scenario_") for table in wanted)
    return run_psa(
        run.model, save_trace=save_trace, scenarios=scenarios, **run.arguments("draws", "comparator", "landmarks")
    )


def _dsa(run: PlannedRun, wanted: Collection[str]) -> Results:
    return run_dsa(
        run.model,
        willingness_to_pay=run.spec.wtp,
        one_way="tornado" in wanted,
        scenarios="scenarios" in wanted,
        **run.arguments("comparator", "parameters", "vary", "two_way", "thresholds", "points", "group"),
    )


def _calibration(run: PlannedRun, wanted: Collection[str]) -> Results:
    return run_calibration(run.model, run.targets, **run.arguments("draws", "parameters"))


def _budget(run: PlannedRun, wanted: Collection[str]) -> Results:
    return run_budget(run.model, **run.arguments("draws"))


# By a run's `command`. Any other command is an engine's name, and runs the base case.
_ANALYSES: dict[str, Callable[[PlannedRun, Collection[str]], Results]] = {
    "psa": _psa,
    "dsa": _dsa,
    "budget": _budget,
    "calibrate": _calibration,
}
