"""`cohort` and `micro` against the interpreter's exact expectations."""

import math

import healthsim_cli as healthsim
from tests.random_models.comparison.trial import by_key, monte_carlo_limit

PEOPLE = 20_000
MOST_OVERSAMPLING = 3  # the largest factor that the generator writes


def compare_cohort(trial):
    results = healthsim.run_cohort(trial.model)
    summary = by_key(results["summary"], "strategy", "group", "outcome")
    accrual = by_key(results["accrual"], "strategy", "group", "outcome", "cycle")
    by_state = by_key(results["by_state"], "strategy", "group", "outcome", "state")
    size = trial.interpreted.population["size"]
    for (strategy, group), expected in trial.expectations.items():
        for index, outcome in enumerate(trial.interpreted.outcomes):
            key = (strategy, group, outcome)
            discounted = expected.discounted[:, index]
            undiscounted = expected.undiscounted[:, index]
            trial.expect_equal("cohort: mean", key, summary[key].mean, discounted.sum())
            trial.expect_equal("cohort: undiscounted", key, summary[key].undiscounted, undiscounted.sum())
            trial.expect_equal("cohort: total", key, summary[key].total, discounted.sum() * expected.share * size)
            by_cycle = [accrual[(*key, cycle)].value for cycle in range(len(discounted))]
            trial.expect_equal("cohort: accrual", key, by_cycle, discounted)
            rows = {state: by_state[(*key, state)] for state in expected.by_state if (*key, state) in by_state}
            obtained = [(row.value, row.undiscounted) for row in rows.values()]
            trial.expect_equal("cohort: by state", key, obtained, [expected.by_state[name][:, index] for name in rows])
    for key, obtained, right in proportions(trial, results):
        trial.expect_equal("cohort: trace", key, obtained, right, scale=1)
    expect_paths_to_add_up(trial, "cohort", results)
    if "tracker_means" in results.tables:
        compare_tracker_means(trial, results)


def compare_tracker_means(trial, results):
    """A mean is empty where nobody is alive, or where a cohort has stopped following a tracker that nothing reads."""
    living = [state for state in trial.interpreted.spec["states"] if state not in trial.interpreted.dead]
    for row in results["tracker_means"].dropna().itertuples():
        expected = trial.expectations[row.strategy, row.group]
        alive = sum(expected.trace[row.cycle, state] for state in living)
        right = expected.tracker_sums[row.cycle, row.tracker]
        trial.expect_equal("cohort: tracker means", row, row.mean * alive, right, scale=1)


def proportions(trial, results):
    """(key, healthsim's, the interpreter's) for each cell of the trace."""
    trace = by_key(results["trace"], "strategy", "group", "cycle", "state")
    states = results["trace"]["state"].unique()
    for (strategy, group), expected in trial.expectations.items():
        for cycle in range(trial.interpreted.cycles + 1):
            for state in states:
                key = (strategy, group, cycle, state)
                yield key, trace[key].proportion, expected.trace[cycle, state]


def compare_micro(trial):
    results = trial.simulate("micro", trial.model, PEOPLE)
    summary = by_key(results["summary"], "strategy", "group", "outcome")
    incremental = by_key(results["incremental"], "strategy", "group", "outcome")
    for (strategy, group), expected in trial.expectations.items():
        comparator = trial.expectations["S1", group]
        people = PEOPLE * min(expected.share, comparator.share) / oversampling(trial)
        for index, outcome in enumerate(trial.interpreted.outcomes):
            key = (strategy, group, outcome)
            mean = expected.discounted[:, index].sum()
            largest = expected.largest[:, index].sum()
            limit = monte_carlo_limit(summary[key].se, largest, people)
            trial.expect_mean("micro: mean", key, summary[key].mean, mean, limit)
            if strategy != "S1":
                difference = mean - comparator.discounted[:, index].sum()
                limit = monte_carlo_limit(incremental[key].se, largest + comparator.largest[:, index].sum(), people)
                trial.expect_mean("micro: increment", key, incremental[key].mean, difference, limit)
    for key, obtained, right in proportions(trial, results):
        if key[1] == "all":
            # Where weights differ between strategies, a person's weight is at most the number of strategies.
            people = PEOPLE / len(trial.interpreted.strategies) if weights_differ(trial) else PEOPLE
            se = math.sqrt(max(right * (1 - right), 0) * oversampling(trial) / people)
            trial.expect_mean("micro: trace", key, obtained, right, monte_carlo_limit(se, 1, people))
    expect_accrual_to_add_up(trial, "micro", results)


def oversampling(trial):
    """The most by which `oversample` can raise a person's weight."""
    return MOST_OVERSAMPLING if "oversample" in trial.interpreted.population else 1


def weights_differ(trial):
    return trial.interpreted.population["weight"] not in (1, "n")


def expect_paths_to_add_up(trial, engine, results):
    if "tree" not in results.tables:
        return
    paths = dict(list(results["tree"].groupby(["strategy", "group"], observed=True)))
    for row in results["summary"].dropna(subset="mean").itertuples():
        own = paths[row.strategy, row.group]
        where = (row.strategy, row.group, row.outcome)
        trial.expect_equal(
            f"{engine}: sum of tree", where, (own["probability"] * own[row.outcome]).sum(), row.mean, 1e-6
        )


def expect_accrual_to_add_up(trial, engine, results):
    """Over the cycles, over the states, and over the paths of a tree."""
    expect_paths_to_add_up(trial, engine, results)
    keys = ["strategy", "group", "outcome"]
    for table in ("accrual", "by_state"):
        sums = results[table].groupby(keys, observed=True)[["value", "undiscounted"]].sum()
        sums = by_key(sums.reset_index(), *keys)
        for key, row in by_key(results["summary"].dropna(subset="mean"), *keys).items():
            obtained = [sums[key].value, sums[key].undiscounted]
            trial.expect_equal(f"{engine}: sum of {table}", key, obtained, [row.mean, row.undiscounted], 1e-6)
