"""Exports a model as a workbook, once that has been found to agree with the engine."""

from __future__ import annotations

import math
import os
from pathlib import Path

from healthsim_cli import limits
from healthsim_cli.analysis.cea.willingness_to_pay import willingness_to_pay_or_default
from healthsim_cli.arguments import checked_count
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.registry import COHORT
from healthsim_cli.errors import InputError
from healthsim_cli.export.file import check_target, write_file
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.export.translation.keys import check_keys
from healthsim_cli.export.workbook import INTEGRATED, Contents, ModelWorkbook
from healthsim_cli.frozen import frozen
from healthsim_cli.loading import for_engine
from healthsim_cli.model.model import Model
from healthsim_cli.options import option_place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Results
from healthsim_cli.runs.base_case import run_cohort
from healthsim_cli.runs.job import check_is_model
from healthsim_cli.runs.psa import run_psa

_STEPS_PER_CYCLE = (1, 4, 12, 48, 240, 960, 4800)  # multiples of 12 put the end of a step on each month of a year
_FEWEST_STEPS = 400  # up to the horizon
_AIM = INTEGRATED / 4  # which leaves room for other inputs to be typed in


@frozen
class ExportSummary:
    """What was exported.

    Attributes:
        file: The workbook.
        sheets: The names of its sheets.
        cells: How many inputs and formulas it has.
        difference: The largest relative difference between its results and those of `run_cohort`.
        tolerance: The difference that its cover allows: 1e-9, or 1e-4 if something is integrated in cells.
        warnings: Those of the engine's runs.
    """

    file: Path
    sheets: list[str]
    cells: int
    difference: float
    tolerance: float
    warnings: list[str]


@deep_recursion()
def export_model(
    model: Model,
    file: str | os.PathLike[str],
    *,
    draws: int | None = None,
    seed: int = 1,
    willingness_to_pay: float | None = None,
    runner: Runner | None = None,
) -> ExportSummary:
    """Writes a model that a cohort can run as an Excel workbook, in which every result is a live formula.

    Args:
        model: What `load_model` returned.
        file: The .xlsx file to write. One that exists is replaced only if it was exported and not edited since.
        draws: How many draws of a PSA the workbook holds, each of which it can run; by default none.
        seed: The seed of those draws, which are the same as in `run_psa`.
        willingness_to_pay: The first value of the cell for net benefit; by default 50,000.
        runner: Where the PSA is run; by default on all cores.

    Returns:
        A summary with the `file`, its `sheets`, and the largest relative `difference` from the engine's results.

    Raises:
        InputError: The model needs individuals, is too large, or has something that a workbook cannot hold; or the
            file may not be replaced.

    Example:
        >>> summary = healthsim.export_model(model, "hip_replacement.xlsx")
        >>> summary.sheets[:4]
        ['Cover', 'Results', 'Increments', 'Parameters']
        >>> summary.difference < 1e-9
        True
    """
    check_is_model(model)
    path = Path(file)
    check_target(path)
    willingness_to_pay = willingness_to_pay_or_default(willingness_to_pay)
    if draws is not None:
        draws = checked_count("draws", draws, 1, limits.DRAWS)
    check_keys(model)
    model = for_engine(model, COHORT)
    obstacle = COHORT.simulator.obstacle(model)
    if obstacle is not None:
        reason = f"a workbook follows a cohort, and `{COHORT.name}` cannot run this model: {obstacle.message}"
        raise refusal(obstacle.place or model.place(), reason)
    base_case = run_cohort(model)
    psa = None if draws is None else _run_draws(model, draws, seed, runner)
    facts = {} if draws is None else {"Draws": f"{draws:,}, from the seed {seed}"}
    workbook = _checked_workbook(Contents(model, base_case, psa, willingness_to_pay, facts))
    write_file(path, workbook.as_bytes())
    layout = workbook.layout
    warnings = list(dict.fromkeys([*base_case.warnings, *(psa.warnings if psa else ())]))
    sheets = [layout.tabs[sheet] for sheet in layout.sheets]
    return ExportSummary(path, sheets, layout.count_cells(), workbook.difference, workbook.tolerance, warnings)


def _run_draws(model: Model, draws: int, seed: int, runner: Runner | None) -> Results:
    place = option_place("draws")
    if not model.parameters.uncertain:
        raise place.error("no parameter has a distribution, so there is nothing to draw")
    most = limits.EXPORTED_CELLS // 2 // (len(model.parameters.uncertain) + 2 * len(model.strategies) + 1)
    if draws > most:
        raise place.error(f"this model's workbook can hold from 1 to {most:,} draws")
    return run_psa(model, draws, engine=COHORT.name, seed=seed, runner=runner)


def _checked_workbook(contents: Contents) -> ModelWorkbook:
    """The plainest workbook that agrees with the engine."""
    model = contents.model
    steps = [count for count in _STEPS_PER_CYCLE if count * model.timeline.cycles >= _FEWEST_STEPS][:3]
    is_guarded = False
    workbook = ModelWorkbook(contents, steps[0], is_guarded)
    if math.isnan(workbook.difference) or not workbook.has_sound_trace:
        is_guarded = True
        workbook = ModelWorkbook(contents, steps[0], is_guarded)
    for count in steps[1:]:
        if not (workbook.is_integrated and workbook.difference > _AIM):
            break
        try:
            workbook = ModelWorkbook(contents, count, is_guarded)
        except InputError:  # it would be too large, and the last may yet be close enough
            if workbook.difference > workbook.tolerance:
                raise
            break
    if not (workbook.difference <= workbook.tolerance and workbook.has_sound_trace):
        strategy, group, outcome = workbook.worst_result()
        raise _disagreement(model, workbook.difference, f"{outcome} under {strategy} (group {group})")
    difference = workbook.difference_in_draw(1)
    if not difference <= workbook.tolerance:
        raise _disagreement(model, difference, "the first draw")
    return workbook


def _disagreement(model: Model, difference: float, what: str) -> InputError:
    if math.isnan(difference):
        reason = f"its workbook would show an error for {what}"
        return refusal(model.place(), reason, "a spreadsheet has no value for 0^0, for infinity, or beyond 1e308")
    return refusal(model.place(), f"its workbook would differ from `cohort` by a relative {difference:.1e} in {what}")
