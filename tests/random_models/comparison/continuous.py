"""`des` against the interpreter: person by person along healthsim's paths, and on average against paths of its own."""

import functools
import math
import random
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import yaml

import healthsim_cli as healthsim
from tests.random_models.comparison.by_cycles import expect_accrual_to_add_up
from tests.random_models.comparison.trial import by_key, monte_carlo_limit
from tests.random_models.interpreter import continuous, moves
from tests.random_models.interpreter.distributions import DRAW
from tests.random_models.interpreter.model import STOPPED

PEOPLE_FOLLOWED = 12
SEED_OF_THOSE_FOLLOWED = 1  # the same for every model, so that their thresholds are found only once
PEOPLE_IN_HEALTHSIM = 4000
PEOPLE_IN_INTERPRETER = 1200
PEOPLE_VALUED = 200  # of those in the interpreter, since integrating costs and effects is slow
STRATEGY = "S2"  # the one that the interpreter simulates


def compare_des(trial):
    results = trial.simulate("des", trial.model, PEOPLE_IN_HEALTHSIM, save_individuals=True, save_paths=True)
    simulation = continuous.Simulation(trial.interpreted, STRATEGY, random.Random(trial.case.seed))
    paths = [simulation.path() for _ in range(PEOPLE_IN_INTERPRETER)]
    compare_event_counts(trial, results, paths)
    compare_traces(trial, results, paths)
    expect_accrual_to_add_up(trial, "des", results)
    settings = str([event.get("set") for event in trial.interpreted.events.values()])
    if "'dist'" in settings or DRAW.search(settings):
        compare_means(trial, results, paths[:PEOPLE_VALUED])  # healthsim's paths do not show what a `set` drew
    else:
        follow_paths(trial)


def compare_samples(trial, what, where, values, weights, own_values):
    """Compares the weighted mean of healthsim's people with the mean of the interpreter's."""
    mean = np.average(values, weights=weights)
    variance = max(np.average((values - mean) ** 2, weights=weights), np.var(own_values))
    effective_people = weights.sum() ** 2 / (weights**2).sum()
    people = 1 / (1 / effective_people + 1 / len(own_values))
    largest = np.ptp(np.concatenate([values, own_values]))
    limit = monte_carlo_limit(math.sqrt(variance / people), largest, people)
    trial.expect_mean(what, where, mean, np.mean(own_values), limit)


def individuals_of(results):
    return results["individuals"].query(f"strategy == '{STRATEGY}' and weight > 0")


def compare_event_counts(trial, results, paths):
    individuals = individuals_of(results)
    steps = steps_of(trial, results).query(f"strategy == '{STRATEGY}'")
    for event in trial.interpreted.events:
        counts = steps[steps["event"] == event]["individual"].value_counts()
        counts = counts.reindex(individuals["individual"], fill_value=0).to_numpy()
        own_counts = [sum(step.event == event for step in path.steps) for path in paths]
        compare_samples(trial, "des: number of events", event, counts, individuals["weight"].to_numpy(), own_counts)


def compare_traces(trial, results, paths):
    weights = individuals_of(results)["weight"]
    people = 1 / ((weights**2).sum() / weights.sum() ** 2 + 1 / len(paths))
    counts = Counter(cell for path in paths for cell in enumerate(continuous.states_by_row(path)))
    for row in results["trace"].query(f"strategy == '{STRATEGY}' and group == 'all'").itertuples():
        own = counts[row.cycle, row.state] / len(paths)
        variance = max(own * (1 - own), row.proportion * (1 - row.proportion))
        limit = monte_carlo_limit(math.sqrt(variance / people), 1, people)
        trial.expect_mean("des: trace", (row.cycle, row.state), row.proportion, own, limit)


def compare_means(trial, results, paths):
    individuals = individuals_of(results)
    weights = individuals["weight"].to_numpy()
    totals = np.array([continuous.earnings(path)[0].sum(axis=0) for path in paths])
    for outcome, own_totals in zip(trial.interpreted.outcomes, totals.T, strict=True):
        compare_samples(trial, "des: mean", outcome, individuals[outcome].to_numpy(), weights, own_totals)


def steps_of(trial, results):
    """The table `paths`, with one row for each event: one that both moves and stops a person has two there."""
    paths = results["paths"]
    moving = [name for name, event in trial.interpreted.events.items() if "to" in event]
    return paths[~((paths["to"] == STOPPED) & paths["event"].isin(moving))]


def paths_written(trial, results):
    """(row of `individuals`, path) for each person who counts under each strategy."""
    model = trial.interpreted
    steps = defaultdict(list)
    for row in steps_of(trial, results).itertuples():
        to = row.to if "to" in model.events[row.event] else None
        steps[row.individual, row.strategy].append(continuous.Step(row.time, row.event, to))
    drawn = [name for name, attribute in model.population["attributes"].items() if isinstance(attribute, dict)]
    for row in results["individuals"].query("weight > 0").to_dict("records"):
        given = {name: value_in(row, name) for name in [*model.population["rows"][0], *drawn]}
        if "tree" in model.spec:  # the label of a path leaves out its `end`
            given["route"] = (*row["path"].removesuffix(f" -> {row['start_state']}").split(" -> "), row["start_state"])
        scope = model.scope(row["strategy"], **given)
        yield row, continuous.Path(moves.start_in(row["start_state"], scope), steps[row["individual"], row["strategy"]])


def value_in(row, name):
    """A column or an attribute in a row of `individuals`, where a correlated set has a column for each entry."""
    entries = {key.partition(".")[2]: value for key, value in row.items() if key.startswith(f"{name}.")}
    return SimpleNamespace(**entries) if entries else row[name]


def follow_paths(trial):
    """Each of a few people must keep the rules, and earn just what their path gives. So must their averages."""
    results = healthsim.run_des(
        trial.model,
        PEOPLE_FOLLOWED,
        seed=SEED_OF_THOSE_FOLLOWED,
        save_individuals=True,
        save_paths=True,
        runner=trial.runner,
    )
    groups = defaultdict(list)
    for row, path in paths_written(trial, results):
        person = (row["individual"], row["strategy"])
        if broken_rule := next(continuous.broken_rules(path), None):
            trial.disagree("des: order of events", f"{person}: {broken_rule}")
            return
        compare_thresholds(trial, person, path)
        earned = continuous.earnings(path)
        for outcome, by_cycle in zip(trial.interpreted.outcomes, earned[0].T, strict=True):
            where = (*person, outcome)
            trial.expect_equal("des: a person's total", where, row[outcome], by_cycle.sum(), 1e-6, abs(by_cycle).sum())
        for group in {"all", row["group"]}:
            groups[row["strategy"], group].append((row["weight"], earned, continuous.states_by_row(path)))
    compare_averages(trial, results, groups)


def compare_averages(trial, results, groups):
    accrual = by_key(results["accrual"], "strategy", "group", "outcome", "cycle")
    trace = by_key(results["trace"], "strategy", "group", "cycle", "state")
    for key, people in groups.items():
        weights, earned, states = zip(*people, strict=True)
        means = np.average(earned, axis=0, weights=weights)
        for outcome, right in zip(trial.interpreted.outcomes, means.T, strict=True):
            rows = [accrual.get((*key, outcome, cycle)) for cycle in range(len(right))]
            obtained = [(row.value, row.undiscounted) if row else (0, 0) for row in rows]
            trial.expect_equal("des: accrual", (*key, outcome), obtained, right, 1e-6, abs(right).sum(axis=0).max())
        for cycle, on_row in enumerate(np.transpose(states)):
            for state in set(on_row):
                cell = (*key, cycle, state)
                right = np.average(on_row == state, weights=weights)
                trial.expect_equal("des: trace of the paths", cell, trace[cell].proportion, right)


@functools.cache
def thresholds_drawn(event, runner):
    """{individual: their thresholds for this event, in order}, for the people who are followed.

    A threshold depends only on the seed, the person and the event's name. So thresholds are the waits in a model whose
    event has the same name and a rate of 1.
    """
    spec = {
        "time": {"horizon": 60, "cycle_length": 60},
        "states": ["Alive"],
        "start": "Alive",
        "events": {event: {"after": {"dist": "exponential", "rate": 1}}},
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "thresholds.yaml")
        file.write_text(yaml.safe_dump(spec), encoding="utf-8")
        model = healthsim.load_model(file)
        results = healthsim.run_des(model, PEOPLE_FOLLOWED, seed=SEED_OF_THOSE_FOLLOWED, save_paths=True, runner=runner)
    return {
        individual: np.diff(times, prepend=0) for individual, times in results["paths"].groupby("individual")["time"]
    }


def compare_thresholds(trial, person, path):
    """An event happens at one of the person's thresholds, taken in order. A clock that restarts passes one over."""
    model = trial.interpreted
    individual, _ = person
    remaining = {}
    for event, hazard in continuous.thresholds_reached(path):
        if "cure" in moves.curve_spec(model, model.events[event]):
            continue  # the manual does not say how the draw of cure bears on thresholds
        remaining.setdefault(event, thresholds_drawn(event, trial.runner)[individual])
        (matches,) = np.nonzero(np.isclose(remaining[event], hazard, rtol=1e-5, atol=1e-7))
        if len(matches) == 0:
            trial.disagree("des: threshold", f"{person}: {event} happens at {hazard:.8g}, not {remaining[event][:3]}")
            return
        remaining[event] = remaining[event][matches[0] + 1 :]
