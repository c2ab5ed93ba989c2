"""The base case, on any engine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.comoments import pooled
from healthsim_cli.engines.registry import COHORT, DES, MICRO
from healthsim_cli.engines.totals import NO_STATE, Detail, Totals, kept
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.engines.warnings.rescheduling_risks import reschedulings
from healthsim_cli.errors import InputError
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import WITHOUT_STATE, MemorySink, Progress, Results, Sink
from healthsim_cli.runs.blocks import Block
from healthsim_cli.runs.curves import curves_table
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.landmark_times import Landmarks
from healthsim_cli.runs.landmarks import landmarks_table
from healthsim_cli.runs.means import COST_AND_EFFECT, MeanOutcomes, by_outcome, per_person
from healthsim_cli.runs.moments import Moments, fieller
from healthsim_cli.runs.run_record import note_capping, note_groups, run_record
from healthsim_cli.runs.tables import against_comparator, incremental_table, summary_table, tidy, trace_table
from healthsim_cli.runs.tracker_means import has_tracker_means, tracker_means, tracker_means_table
from healthsim_cli.runs.tree_table import tree_table
from healthsim_cli.stats.summary import Z_95

DEFAULT_INDIVIDUALS = 10_000
_TRIAL_INDIVIDUALS = 200

# The numbers of people at which the `convergence` table shows the estimates: ten to each power of ten.
_CHECKPOINTS = [step * 10**power for power in range(10) for step in (10, 13, 16, 20, 25, 32, 40, 50, 63, 80)]
_SMALL_COHORT = 10_000  # cells, for which a cohort takes no time to speak of


def run_cohort(model: Model, *, comparator: str | None = None, landmarks: Landmarks | None = None) -> Results:
    """Runs the base case as a Markov cohort.

    Args:
        model: What `load_model` returned.
        comparator: The strategy that increments are against; by default the first.
        landmarks: The times at which to give each curve's survival, in the model's unit or like "6 months".

    Returns:
        The tables `summary`, `trace`, `accrual` and `by_state`; `incremental` if there are several strategies;
        `tree` if there is a decision tree; and `curves` if there are survival curves.

    Raises:
        InputError: A cohort cannot run the model, or meets an invalid value.

    Example:
        >>> summary = healthsim.run_cohort(model)["summary"]
        >>> summary.query("group == 'all' and outcome == 'cost'")["strategy"].tolist()
        ['Standard', 'New']
    """
    return run_base_case(Job.of(model, COHORT.name, comparator=comparator, landmarks=landmarks))


def run_micro(
    model: Model,
    individuals: int = DEFAULT_INDIVIDUALS,
    *,
    seed: int = 1,
    comparator: str | None = None,
    landmarks: Landmarks | None = None,
    save_individuals: bool = False,
    save_paths: bool = False,
    runner: Runner | None = None,
    sink: Sink | None = None,
    progress: Progress | None = None,
) -> Results:
    """Runs the base case as a microsimulation: individuals, cycle by cycle.

    Args:
        model: What `load_model` returned.
        individuals: How many people to simulate under each strategy.
        seed: The seed of the random numbers.
        comparator: The strategy that increments are against; by default the first.
        landmarks: The times at which to give each curve's survival, in the model's unit or like "6 months".
        save_individuals: Whether to give the table `individuals`, of each person's totals.
        save_paths: Whether to give the table `paths`, of each person's transitions.
        runner: Where the work is done; by default on all cores.
        sink: Takes those two tables a block at a time, in place of the results.
        progress: Is called with the steps done and the steps in all.

    Returns:
        The tables of `run_cohort`, with Monte Carlo errors, and also `convergence` and `icer_interval`.

    Raises:
        InputError: A microsimulation cannot run the model, or somebody meets an invalid value.

    Example:
        >>> results = healthsim.run_micro(model, 500, save_individuals=True)
        >>> results["individuals"]["individual"].nunique()
        500
    """
    detail = Detail(individuals=save_individuals, paths=save_paths)
    return run_base_case(
        Job.of(model, MICRO.name, individuals, seed, comparator, detail, landmarks), runner, sink, progress
    )


def run_des(
    model: Model,
    individuals: int = DEFAULT_INDIVIDUALS,
    *,
    seed: int = 1,
    comparator: str | None = None,
    landmarks: Landmarks | None = None,
    save_individuals: bool = False,
    save_paths: bool = False,
    runner: Runner | None = None,
    sink: Sink | None = None,
    progress: Progress | None = None,
) -> Results:
    """Runs the base case as a discrete-event simulation: individuals, event by event in continuous time.

    Args:
        model: What `load_model` returned, for a model with `events`.
        individuals: How many people to simulate under each strategy.
        seed: The seed of the random numbers.
        comparator: The strategy that increments are against; by default the first.
        landmarks: The times at which to give each curve's survival, in the model's unit or like "6 months".
        save_individuals: Whether to give the table `individuals`, of each person's totals.
        save_paths: Whether to give the table `paths`, of each person's events.
        runner: Where the work is done; by default on all cores.
        sink: Takes those two tables a block at a time, in place of the results.
        progress: Is called with the steps done and the steps in all.

    Returns:
        The same tables as `run_micro`.

    Raises:
        InputError: The model has no `events`, or somebody meets an invalid value.

    Example:
        >>> results = healthsim.run_des(healthsim.load_model("illness_death.yaml"), 500, save_paths=True)
        >>> list(results["paths"])
        ['individual', 'strategy', 'time', 'from', 'to', 'event']
    """
    detail = Detail(individuals=save_individuals, paths=save_paths)
    return run_base_case(
        Job.of(model, DES.name, individuals, seed, comparator, detail, landmarks), runner, sink, progress
    )


@deep_recursion()
def run_base_case(
    job: Job, runner: Runner | None = None, sink: Sink | None = None, progress: Progress | None = None
) -> Results:
    """Runs a job at the parameters' base values, with its trace and accrual."""
    detail = replace(job.detail, trace=True, accrual=True, trackers=has_tracker_means(job.model))
    job = replace(job, detail=replace(detail, tree=job.model.tree is not None))
    if not job.engine.is_stochastic:
        (totals,) = job.run_blocks(Draws(), runner, progress)
        return _results(job, replace(totals, rescheduled=_rescheduled_in_trial(job.model)), moments=None)

    model = job.model
    checkpoints = [count for count in _CHECKPOINTS if count < job.individuals]
    job = replace(job, checkpoints=(*checkpoints, job.individuals))
    memory = MemorySink()
    collector = _BlockCollector(model, sink or memory)
    (totals,) = job.run_blocks(Draws(), runner, progress, observer=collector)

    results = _results(job, totals, Moments(kept(totals.comoments), job.comparator))
    results.tables["convergence"] = _convergence(job, Moments(np.stack(collector.comoments), job.comparator))
    results.tables |= memory.frames()
    expected = _expected_values(job)
    if expected:
        results.run["cohort"] = expected
    return results


class _BlockCollector:
    """Takes from each block of individuals what is lost when blocks are added up.

    Attributes:
        comoments: Those of everyone's cost and effect up to each checkpoint that has been passed.
    """

    def __init__(self, model: Model, sink: Sink) -> None:
        self._model = model
        self._sink = sink
        self.comoments: list[np.ndarray] = []

    def __call__(self, block: Block, totals: Totals, earlier: Totals | None) -> None:
        if totals.comoments_so_far is not None:
            of_earlier_blocks = [] if earlier is None else [kept(earlier.comoments)[0, :, COST_AND_EFFECT]]
            self.comoments += [pooled([*of_earlier_blocks, part]) for part in totals.comoments_so_far]
        if totals.person_totals is None and totals.path_steps is None:
            return
        from healthsim_cli.runs.individual_tables import individuals_rows, paths_rows  # imports PyArrow

        if totals.person_totals is not None:
            self._sink.append("individuals", individuals_rows(self._model, block.people, totals))
        if totals.path_steps is not None:
            self._sink.append("paths", paths_rows(self._model, totals))


def _rescheduled_in_trial(model: Model) -> np.ndarray | None:
    """For the warnings of a cohort with trackers: the `at` events that a few individuals lose, if any can."""
    if not model.trackers or not reschedulings(model).risks:
        return None
    try:
        (totals,) = Job(model, MICRO, _TRIAL_INDIVIDUALS).run_blocks(Draws())
    except InputError:  # such as an undefined value of a tracker that nothing reads
        return None
    return totals.rescheduled


def _expected_values(job: Job) -> dict[str, dict[str, float]] | None:
    """The costs and effects on which the individuals converge, where a cohort gives them for little more work."""
    model = job.model
    if job.engine.is_continuous or model.has_memory or not COHORT.can_run(model):
        return None
    states = model.bound_strategies[0].states
    cells = model.population.strata * sum(model.timeline.cycles if rules.is_tunnel else 1 for rules in states)
    if cells > max(job.individuals, _SMALL_COHORT):
        return None
    cohort = Job(model, COHORT)
    try:
        (totals,) = cohort.run_blocks(Draws())
    except InputError:  # a cohort goes everywhere, also where none of these people went
        return None
    means = MeanOutcomes.of(cohort, totals).discounted[:, 0, COST_AND_EFFECT, 0].tolist()
    by_strategy = zip(model.strategies, means, strict=True)
    return {strategy: {"cost": cost, "effect": effect} for strategy, (cost, effect) in by_strategy}


def _results(job: Job, totals: Totals, moments: Moments | None) -> Results:
    """The tables and the record of a base case. `moments` are by group, for individuals."""
    model = job.model
    outcomes = MeanOutcomes.of(job, totals)
    mean = outcomes.discounted[..., 0]  # (strategy, group, outcome)
    size = outcomes.size[..., 0]  # (strategy, group)
    variance = paired_variance = np.full(mean.shape, np.nan)
    if moments:
        variance = moments.variance().swapaxes(0, 1)
        paired_variance = moments.variance(paired=True).swapaxes(0, 1)

    total = np.where(size[..., None] > 0, mean * size[..., None], 0)
    undiscounted = outcomes.undiscounted[..., 0]
    tables = {"summary": summary_table(model, **_with_interval(mean, variance), undiscounted=undiscounted, total=total)}
    if len(model.strategies) > 1:
        increment = mean - mean[job.comparator]
        tables["incremental"] = incremental_table(job, **_with_interval(increment, paired_variance))
        if moments:
            covariance = moments.cost_effect_covariance().T
            tables["icer_interval"] = _icer_interval(job, increment, paired_variance, covariance)
    if model.form != "tree":  # a tree alone has no cycles
        trace = kept(outcomes.trace)[..., 0]
        tables["trace"] = trace_table(model, proportion=trace, count=trace * size[..., None, None])
        tables["accrual"] = _accrual(job, totals)
    tables["by_state"] = _by_state(model, totals)
    if model.tree:
        tables["tree"] = tree_table(model, totals)
    if totals.tracker_sums is not None and model.form != "tree":
        tables["tracker_means"] = tracker_means_table(model, tracker_means(model, totals)[..., 0])
    curves = curves_table(model)
    if curves is not None:
        tables["curves"] = curves
        tables["landmarks"] = landmarks_table(model, job.landmarks)

    run = run_record(job, job.engine.name)
    run["warnings"] += rescheduling_warnings(model, totals.rescheduled)
    note_groups(run, model, size, mean)
    if totals.capped_cycles is not None:
        note_capping(run, model, totals.capped_cycles, kept(totals.first_capped_time))
    return Results(tables, run)


def _with_interval(mean: np.ndarray, variance: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of an estimate with its Monte Carlo error."""
    se = np.where(np.isnan(mean), np.nan, np.sqrt(variance))
    return {"mean": mean, "se": se, "lower": mean - Z_95 * se, "upper": mean + Z_95 * se}


def _accrual(job: Job, totals: Totals) -> pd.DataFrame:
    model = job.model
    undiscounted_sums = kept(totals.undiscounted_accrual)
    cycles = model.timeline.cycles + 1
    # In continuous time the last row is only the instant of the horizon, at which mostly nothing accrues.
    if job.engine.is_continuous and not undiscounted_sums[:, :, -1].any():
        cycles -= 1

    def means(sums: np.ndarray) -> np.ndarray:
        return by_outcome(model, per_person(model, sums, totals.weight))[:, :, :cycles, :, 0]

    axes = {"strategy": model.strategies, "group": model.groups, "cycle": range(cycles), "outcome": model.outcomes}
    return tidy(axes, value=means(kept(totals.accrual)), undiscounted=means(undiscounted_sums))


def _by_state(model: Model, totals: Totals) -> pd.DataFrame:
    """The `by_state` table. The dead earn nothing, so it has the living states, and then what belongs to none."""
    living = [state for state in range(len(model.states)) if state not in model.dead]

    def means(sums: np.ndarray | None) -> np.ndarray:
        return by_outcome(model, per_person(model, kept(sums)[:, :, [*living, NO_STATE]], totals.weight))[..., 0]

    states = [*(model.states[state] for state in living), WITHOUT_STATE]
    axes = {"strategy": model.strategies, "group": model.groups, "state": states, "outcome": model.outcomes}
    return tidy(axes, value=means(totals.by_state), undiscounted=means(totals.undiscounted_by_state))


def _icer_interval(job: Job, increment: np.ndarray, variance: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    cost = increment[..., 0]
    effect = increment[..., 1]
    lower, upper = fieller(cost, effect, variance[..., 0], variance[..., 1], covariance)
    with np.errstate(all="ignore"):
        icer = np.where(effect != 0, cost / effect, np.nan)
    axes = {"group": job.model.groups}
    return against_comparator(job, axes, icer=icer, lower=lower, upper=upper, covariance=covariance)


def _convergence(job: Job, moments: Moments) -> pd.DataFrame:
    """The `convergence` table, from the moments at each checkpoint."""
    model = job.model
    means = moments.means[..., COST_AND_EFFECT]
    increments = means - means[:, job.comparator, None]
    paired_se = np.sqrt(moments.variance(paired=True)[..., COST_AND_EFFECT])
    is_comparator = (np.arange(len(model.strategies)) == job.comparator)[:, None]
    return tidy(
        {"individuals": job.checkpoints, "strategy": model.strategies, "outcome": model.outcomes[COST_AND_EFFECT]},
        mean=means,
        se=np.sqrt(moments.variance()[..., COST_AND_EFFECT]),
        incremental_mean=np.where(is_comparator, np.nan, increments),
        incremental_se=np.where(is_comparator, np.nan, paired_se),
    )
