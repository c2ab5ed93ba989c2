"""The flow that commands share: load, run, write, print."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from healthsim_cli.cli import options
from healthsim_cli.engines.registry import find_engine
from healthsim_cli.errors import Place
from healthsim_cli.frozen import mutable
from healthsim_cli.output.format import counted
from healthsim_cli.output.printing import json_tables, print_results
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Results
from healthsim_cli.store.folder import ResultFolder

if TYPE_CHECKING:
    import pandas as pd

    from healthsim_cli.model.model import Model

PLOTTED_INDIVIDUALS = 100_000

# The tables that are too long for `--json`.
FILE_ONLY_TABLES = (
    *("trace", "accrual", "by_state", "curves", "draws", "analysed_draws", "parameters"),
    *("individuals", "paths", "tracker_means", "tree", "posterior", "scenario_draws"),
    *("kaplan_meier", "fitted_curves", "smoothed_hazards", "patients", "points"),
)


@mutable
class Session:
    """One command's output options, and what it does with them.

        session = Session("dsa", out, format, quiet, json, plots, plot_format)
        model = session.load(model_file, settings, tables, scenario)
        with session.run_folder(["tornado"]) as folder, Runner(workers, scheduler) as runner:
            with session.terminal.progress("Varying") as progress:
                results = analyse(model, runner=runner, sink=folder, progress=progress)
            session.save(folder, results)
        session.show(results)

    A step uses `step_folder` in place of `load` and `run_folder`, and reads its results inside that block, where no
    run can replace them.
    """

    command: str
    out: Path | None = None
    format: str | None = None
    quiet: bool = False
    json: bool = False
    plots: bool = False
    plot_format: str | None = None
    willingness_to_pay: float | None = None  # of a plain run: for its table, its figures and its record

    def __post_init__(self) -> None:
        self.terminal = Terminal(self.quiet, self.json)
        self._sources: list[Path] = []
        self._warned: set[str] = set()
        self._written: list[str] = []

    def load(
        self,
        file: Path,
        settings: list[str] | None = None,
        tables: list[str] | None = None,
        scenario: str | None = None,
    ) -> Model:
        """The model, with the texts of `--set` and `--table` applied. Its warnings are printed before the wait."""
        from healthsim_cli.loading import load_model

        overrides = options.parse_overrides(settings)
        model = load_model(file, overrides=overrides, tables=options.parse_tables(tables), scenario=scenario)
        self.out = self.out or Path("results", file.stem.strip(".") or "model", self.command)
        self._sources = [Path(name) for name in model.files]
        self.warn(model.warnings)
        return model

    def warn_if_no_individuals(self, model: Model, engine: str | None, individuals: int | None) -> None:
        """Warns that `-n` does nothing, if it is given for an engine without individuals."""
        if individuals is not None and not find_engine(engine or model.default_engine).is_stochastic:
            self.warn([options.NOT_FOR_A_COHORT])

    def run_folder(self, expects: Iterable[str] = (), sources: Iterable[Path] = ()) -> ResultFolder:
        """The folder for a run of the loaded model. `expects` are its tables, `sources` any further input files."""
        assert self.out is not None, "load the model first"
        return ResultFolder(self.out, self._format(), expects=expects, sources=[*self._sources, *sources])

    @contextmanager
    def step_folder(self, sources: Sequence[Path], expects: Iterable[str] = ()) -> Iterator[ResultFolder]:
        """The folder for a step on `sources`: by default the first, or one under `results/` if that is a file."""
        for source in sources:
            if not source.exists():
                raise Place(str(source)).error("there is no such file or folder")
        first = sources[0]
        self.out = self.out or (first if first.is_dir() else Path("results", first.stem, self.command))
        with ResultFolder(self.out, self._format(), step=self.command, expects=expects, sources=sources) as folder:
            yield folder

    def _format(self) -> str | None:
        return None if self.format is None else str(self.format)

    def warn(self, warnings: Iterable[str]) -> None:
        """Prints the warnings that have not been printed yet."""
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.terminal.warn(warning)

    def note_reading(self, results: Results) -> None:
        """Says how each file was read, where that was not plain."""
        for file, notes in results.run.get("reading", {}).items():
            self.terminal.note(f"Read {file}: {'; '.join(notes)}")

    def save(
        self,
        folder: ResultFolder,
        results: Results,
        *,
        details: RunRecord | None = None,
        also_plot: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        """Writes every table of `results` and any figures, commits, and leaves the new `run.json` in `results.run`.

        For a step, `results` has the step's new tables and the record of the run that it read; `details` are the
        step's settings, and `also_plot` the run's tables that its figures draw on.
        """
        streamed = folder.tables
        if self.willingness_to_pay is not None:
            results.run["willingness_to_pay"] = self.willingness_to_pay
        for name, frame in results.tables.items():
            folder.write_table(name, frame)
        own: RunRecord = {**(details or {}), "arguments": list(options.command_line.get())}
        if self.plots or self.plot_format:
            tables = {name: folder.read_back(name, PLOTTED_INDIVIDUALS) for name in streamed}
            self._save_figures(folder, Results({**(also_plot or {}), **tables, **results.tables}, results.run), own)
        self.warn(results.run.get("warnings", ()))
        if folder.step:
            results.run = folder.commit(results.run, own)
            self._written = list(results.run["steps"][folder.step]["files"])
        else:
            results.run = folder.commit({**results.run, **own})
            self._written = list(results.run["files"])

    def _save_figures(self, folder: ResultFolder, results: Results, step_record: RunRecord) -> None:
        from healthsim_cli.output.gallery import save_figures

        run = results.run.copy()
        if folder.step:
            run["steps"] = {**run.get("steps", {}), folder.step: step_record}
        (folder.staged / "plots").mkdir(exist_ok=True)
        save_figures(Results(results.tables, run), folder.staged / "plots", str(self.plot_format or "png"))

    def show(self, results: Results, printed: Results | None = None) -> None:
        """Prints the saved results as JSON, or as tables (those of `printed`, if given), and says where they are."""
        if self.json:
            small = {name: frame for name, frame in results.tables.items() if name not in FILE_ONLY_TABLES}
            tables = {name: frame.to_dict("records") for name, frame in {**small, **json_tables(results)}.items()}
            self.terminal.print_json({"folder": str(self.out), "run": results.run, "tables": tables})
        elif not self.quiet:
            print_results(self.terminal, printed or results, self.out)
        figures = sum(name.startswith("plots/") for name in self._written)
        names = [name for name in self._written if not name.startswith("plots/")]
        if figures:
            names.append(f"{counted(figures, 'figure')} in plots/")
        self.terminal.note(f"Wrote {self.out}: {', '.join(names)}")


def usual_tables(model: Model, *others: str, **optional: bool) -> list[str]:
    """The tables that a run is sure to write: those of every run, `others`, and the `optional` ones that are on."""
    optional["incremental"] = len(model.strategies) > 1
    if model.form == "tree":  # it has no cycles
        others = tuple(name for name in others if name not in ("trace", "accrual"))
    return ["summary", *others, *(name for name, is_written in optional.items() if is_written)]
