"""A draw of `psa` and the end of a range in `dsa` are each the base case at other values."""

import math

import healthsim_cli as healthsim
from tests.random_models.comparison.trial import by_key, monte_carlo_limit
from tests.random_models.interpreter import by_cycles
from tests.random_models.interpreter.model import Model

DRAWS = 3  # the last is compared
PEOPLE_IN_DRAW = 3000
PEOPLE_IN_DSA = 200


def compare_psa(trial, engine):
    """For a case without a scenario or `--set`, whose table `parameters` has the values just as they were drawn."""
    case = trial.case
    results = healthsim.run_psa(
        trial.model, DRAWS, engine=engine, individuals=PEOPLE_IN_DRAW, seed=case.seed, runner=trial.runner
    )
    drawn = results["parameters"].drop(columns="draw").iloc[-1].to_dict()
    drawn = {
        name: value for name, value in drawn.items() if isinstance(case.spec["parameters"][name.split(".")[0]], dict)
    }
    draws = by_key(results["draws"].query(f"draw == {DRAWS}"), "strategy", "group")
    model = Model(case.spec, [drawn], case.breaks)
    if engine == "cohort":
        for key, expected in by_cycles.expectations(model).items():
            for outcome, right in zip(model.outcomes, expected.discounted.sum(axis=0), strict=True):
                trial.expect_equal("psa: a draw of cohort", (*key, outcome), getattr(draws[key], outcome), right)
        return
    # Each draw has people of its own, so it is compared with a plain run of as many others.
    plain = trial.simulate(engine, trial.load(**drawn), PEOPLE_IN_DRAW, save_individuals=True)
    for row in plain["summary"].query("group == 'all'").itertuples():
        largest = plain["individuals"][row.outcome].abs().max()
        limit = monte_carlo_limit(row.se * math.sqrt(2), max(largest, 1), PEOPLE_IN_DRAW / 2)
        obtained = getattr(draws[row.strategy, "all"], row.outcome)
        trial.expect_mean(f"psa: a draw of {engine}", (row.strategy, row.outcome), obtained, row.mean, limit)


def compare_dsa(trial, engine):
    results = healthsim.run_dsa(
        trial.model,
        parameters=trial.case.inputs_to_vary,
        engine=engine,
        individuals=PEOPLE_IN_DSA,
        seed=trial.case.seed,
        runner=trial.runner,
    )
    for name, rows in results["tornado"].groupby("parameter", observed=True):
        means = means_with(trial, engine, {name: float(rows["high"].iloc[0])})
        for row in rows.itertuples():
            for outcome in ("cost", "effect"):
                obtained = means["S1", outcome] + getattr(row, f"incremental_{outcome}_high")
                precision = 1e-6 if engine == "des" else None
                where = (name, row.strategy, outcome)
                trial.expect_equal(f"dsa: {engine}", where, obtained, means[row.strategy, outcome], precision)


def means_with(trial, engine, overrides):
    """{(strategy, outcome): mean}: the interpreter's for a cohort, and otherwise of a plain run of the same people."""
    if engine == "cohort":
        model = trial.interpret(**overrides)
        expectations = by_cycles.expectations(model)
        return {
            (strategy, outcome): mean
            for strategy in model.strategies
            for outcome, mean in zip(model.outcomes, expectations[strategy, "all"].discounted.sum(axis=0), strict=True)
        }
    summary = trial.simulate(engine, trial.load(**overrides), PEOPLE_IN_DSA)["summary"].query("group == 'all'")
    return {(row.strategy, row.outcome): row.mean for row in summary.itertuples()}
