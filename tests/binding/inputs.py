"""Small models for the tests of formulas and inputs."""

import pytest

import healthsim_cli as healthsim

LIVING = {
    "time": {"horizon": 1},
    "states": ["Alive", "Dead"],
    "dead": ["Dead"],
    "start": "Alive",
    "transitions": {"Alive": {"Alive": 1}},
}


def load(folder=None, overrides=None, tables=None, scenario=None, **blocks):
    """A model in which nobody dies, unless it has `events`."""
    spec = {**LIVING, **blocks}
    if "events" in spec:
        del spec["transitions"]
    return healthsim.load_model(spec, overrides, tables, scenario, folder=folder)


def costing(formula, folder=None, **options):
    """A model whose only cost is `formula`, paid once."""
    return load(folder, costs={"once": {"start": formula}}, **options)


def means(results, outcome="cost"):
    summary = results["summary"].query("group == 'all' and outcome == @outcome")
    return dict(zip(summary["strategy"], summary["mean"], strict=True))


def values(formula, folder=None, **options):
    """A formula's value under each strategy."""
    return means(healthsim.run_cohort(costing(formula, folder, **options)))


def value(formula, folder=None, **options):
    (only,) = values(formula, folder, **options).values()
    return only


def refusal(formula="0", folder=None, **options):
    """The text of the errors with which such a model is refused."""
    with pytest.raises(healthsim.InputError) as caught:
        values(formula, folder, **options)
    return str(caught.value)


def drawn(model, draws):
    """The parameters of a PSA, with a column for each."""
    with healthsim.Runner(1) as runner:
        return healthsim.run_psa(model, draws, runner=runner)["parameters"]
