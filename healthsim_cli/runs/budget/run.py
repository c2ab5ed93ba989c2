"""Runs a budget impact analysis, and makes its tables."""

from __future__ import annotations

from contextlib import nullcontext

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.arguments import checked_count
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.errors import InputError
from healthsim_cli.model.budget import WORLDS
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress, Results
from healthsim_cli.runs.base_case import DEFAULT_INDIVIDUALS
from healthsim_cli.runs.budget.calendar import Calendar, CalendarValues
from healthsim_cli.runs.budget.person_costs import PersonCosts
from healthsim_cli.runs.budget.spending import yearly_totals
from healthsim_cli.runs.draw_buffer import DrawBuffer, DrawSummary
from healthsim_cli.runs.floored_hazards import FlooredHazards, note_floored
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.means import by_outcome
from healthsim_cli.runs.run_record import note_capping, run_record
from healthsim_cli.runs.tables import tidy

_IMPACT_COLUMNS = (*WORLDS, "impact", "cumulative", "per_member_per_month")
_MONTHS = 12
_LIFE_YEARS = 0  # its position among the components


@deep_recursion()
def run_budget(
    model: Model,
    draws: int | None = None,
    *,
    engine: str | None = None,
    individuals: int = DEFAULT_INDIVIDUALS,
    seed: int = 1,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Results:
    """Runs a budget impact analysis: a payer's undiscounted spending in each year, without a change and with it.

    Args:
        model: What `load_model` returned, for a model with a `budget` block.
        draws: How many sets of parameters to draw, for a mean and a 95% interval beside each base-case figure.
        engine: "cohort", "micro" or "des"; by default the model's `default_engine`.
        individuals: For "micro" and "des", how many people to simulate in the base case, and in each draw.
        seed: The seed of the random numbers.
        runner: Where the work is done; by default on all cores.
        progress: Is called with the steps done and the steps in all.

    Returns:
        The tables `budget`, `budget_impact` and `budget_people`.

    Raises:
        InputError: The model has no budget, its horizon is shorter than that, or the run meets an invalid value.

    Example:
        >>> results = healthsim.run_budget(healthsim.load_model("market_shares.yaml"))
        >>> round(results["budget_impact"].query("outcome == 'cost'")["impact"].sum())
        202479651
    """
    if draws is not None:
        draws = checked_count("draws", draws, 1, limits.DRAWS)
    job = Job.of(model, engine, individuals, seed)
    model = job.model
    job.engine.require(model)
    analysis = _Analysis(job)
    run = run_record(job, "budget", draws)
    run["conventions"] = _conventions(job, analysis.calendar)

    with nullcontext(runner) if runner else Runner() as workers:
        values = CalendarValues(model, analysis.calendar, Draws())
        (totals,) = analysis.job.run_blocks(Draws(), workers, None if draws else progress)
        over_draws = None
        if draws:
            floored = FlooredHazards(model)
            floored.check_base_case()
            over_draws = analysis.over_draws(draws, workers, progress)
            note_floored(run, floored.count(seed, draws))

    if draws and not model.parameters.uncertain:
        run["warnings"].append("no parameter has a distribution, so the draws show no parameter uncertainty")
    run["warnings"] += rescheduling_warnings(analysis.job.model, totals.rescheduled)
    if totals.capped_cycles is not None:
        note_capping(run, analysis.job.model, totals.capped_cycles, kept(totals.first_capped_time))
    return Results(analysis.tables(values, totals, over_draws), run)


def check_budget(job: Job) -> list[str]:
    """Raises an `InputError` for an invalid value in a model's budget. Returns what else keeps it from running.

    Those are only warnings, since a horizon or a count that does not suit the budget may suit the other commands.
    """
    if job.model.budget is None:
        return []
    try:
        calendar = _Analysis(job).calendar
    except InputError as error:
        return [f"`budget` cannot run: {problem}" for problem in error.problems]
    CalendarValues(job.model, calendar, Draws())
    return []


class _Analysis:
    """The budget of one model on one engine.

    Attributes:
        calendar: The budget's cycles.
        job: The run that gives one person's costs.
    """

    def __init__(self, job: Job) -> None:
        model = job.model
        self._model = model
        self.calendar = Calendar.of(model)
        costs = [component.name for component in model.components if component.kind == "cost"]
        if not costs:
            raise model.place("budget").error("the model has no `costs`, so there is nothing to add up")
        self._outcomes = list(dict.fromkeys(["cost", *costs]))
        self._person_costs = PersonCosts(job, self.calendar)
        self.job = self._person_costs.job

    def _yearly(self, values: CalendarValues, totals: Totals) -> np.ndarray:
        """(year, world, strategy, component, draw)."""
        return yearly_totals(self.calendar, values, self._person_costs.by_cycle(totals))

    def _spending(self, yearly: np.ndarray) -> np.ndarray:
        """(year, world, strategy, outcome, draw) The total cost, and then each of its components."""
        positions = [self._model.outcomes.index(outcome) for outcome in self._outcomes]
        return by_outcome(self._model, yearly)[:, :, :, positions]

    def over_draws(self, draws: int, runner: Runner, progress: Progress | None) -> tuple[DrawSummary, DrawSummary]:
        """The summaries of the spending, and of its `_impact`."""
        job = self.job
        first = 1
        with DrawBuffer() as spendings, DrawBuffer() as impacts:
            for totals in job.run_blocks(draws, runner, progress):
                numbers = range(first, first + totals.weight.shape[-1])
                first = numbers.stop
                values = CalendarValues(self._model, self.calendar, self._model.parameters.draw(job.seed, numbers))
                spending = self._spending(self._yearly(values, totals))
                spendings.append(spending)
                impacts.append(_impact(spending, values.members))
            return spendings.describe()[0], impacts.describe()[0]

    def tables(
        self, values: CalendarValues, totals: Totals, over_draws: tuple[DrawSummary, DrawSummary] | None
    ) -> dict[str, pd.DataFrame]:
        """The tables of the base case, with further columns if there are draws."""
        yearly = self._yearly(values, totals)
        spending = self._spending(yearly)
        spending_columns = {"value": spending[..., 0]}
        impact_columns = dict(zip(_IMPACT_COLUMNS, _impact(spending, values.members)[..., 0], strict=False))
        if over_draws:
            of_spending, of_impact = over_draws
            spending_columns |= _statistics(of_spending)
            for position, name in enumerate(list(impact_columns)):
                impact_columns |= {f"{name}_{key}": each[position] for key, each in _statistics(of_impact).items()}

        starting = np.moveaxis(self.calendar.yearly_sums(values.starting)[..., 0], -1, 0)  # (year, world, strategy)
        with np.errstate(all="ignore"):
            share = starting / starting.sum(axis=2, keepdims=True)
        years = range(1, self.calendar.budget.years + 1)
        axes = {"year": years, "world": WORLDS, "strategy": self._model.strategies}
        return {
            "budget": tidy({**axes, "outcome": self._outcomes}, **spending_columns),
            "budget_impact": tidy({"year": years, "outcome": self._outcomes}, **impact_columns),
            "budget_people": tidy(axes, starting=starting, share=share, life_years=yearly[..., _LIFE_YEARS, 0]),
        }


def _impact(spending: np.ndarray, members: np.ndarray | None) -> np.ndarray:
    """(column, year, outcome, draw) The `_IMPACT_COLUMNS`. The last is there only with `members` (year, draw)."""
    without, with_change = spending.sum(axis=2).swapaxes(0, 1)
    # A cost that is the same under every strategy has no impact, though its two sums may be rounded differently.
    impact = np.where(np.isclose(with_change, without, rtol=1e-12, atol=0), 0.0, with_change - without)
    columns = [without, with_change, impact, impact.cumsum(axis=0)]
    if members is not None:
        columns.append(impact / members[:, None] / _MONTHS)
    return np.stack(columns)


def _statistics(summary: DrawSummary) -> dict[str, np.ndarray]:
    return {"mean": summary.mean, "lower": summary.lower, "upper": summary.upper}


def _conventions(job: Job, calendar: Calendar) -> dict[str, str]:
    """How a budget handles time, in place of the model's own conventions."""
    cycles = ", ".join(map(str, calendar.cycles_in_year))
    if (calendar.cycles_in_year == calendar.cycles_in_year[0]).all():
        cycles = str(calendar.cycles_in_year[0])
    counting = "as they arise" if job.engine.is_continuous else f"by cycle; time.count is {job.model.spec.time.count}"
    return {
        "Cycles a year": f"{cycles}; a cycle belongs to the year in which it begins",
        "People": "start at the beginning of a cycle, and keep their strategy",
        "Costs": f"undiscounted, {'on entry' if job.model.form == 'tree' else counting}",
    }
