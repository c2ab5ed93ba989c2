import pytest

from healthsim_cli import load_model, run_cohort, run_des, run_micro

# Synthetic. Over one undiscounted year, counted at its end, New gains p × (1 − rr) × u QALYs for its price.
ONE_YEAR = """
format: 1
time: {horizon: 1, count: end}
states: [Alive, Dead]
dead: [Dead]
start: Alive
parameters:
  p: {dist: beta, alpha: 20, beta: 80}
  rr: {value: 0.5, range: [0.2, 0.9]}
  u: 0.8
transitions:
  Alive: {Dead: "p * ifelse(treated, rr, 1)", Alive: rest}
costs:
  drug: {start: price}
effects:
  qaly: {states: {Alive: u}}
"""
STRATEGIES = "Old: {treated: false, price: 0}, New: {treated: true, price: 100}"


@pytest.fixture
def one_year(write):
    """Loads that model, with parts of it replaced by overrides, and further blocks added."""

    def load(overrides=None, more="", strategies=STRATEGIES):
        return load_model(write("one_year.yaml", f"{ONE_YEAR}strategies: {{{strategies}}}\n{more}"), overrides)

    return load


@pytest.fixture
def plain_run():
    """Each strategy's cost and effect from an ordinary run of a model's file with overrides."""

    def run(model, settings, engine="cohort", individuals=None, group="all", scenario=None):
        changed = load_model(model.file, dict(model.overrides) | settings, scenario=scenario)
        if engine == "cohort":
            summary = run_cohort(changed)["summary"]
        else:
            summary = {"micro": run_micro, "des": run_des}[engine](changed, individuals, seed=7)["summary"]
        means = summary[summary["group"] == group].pivot(index="strategy", columns="outcome", values="mean")
        return means.loc[list(changed.strategies), ["cost", "effect"]]

    return run
