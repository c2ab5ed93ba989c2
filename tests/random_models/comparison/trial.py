"""One case, loaded by healthsim and by the interpreter, with the ways in which their numbers are compared."""

import functools
import math

import numpy as np

import healthsim_cli as healthsim
from tests.random_models.interpreter import by_cycles
from tests.random_models.interpreter.model import Model

# Roughly the most chance that a right mean has of failing one comparison. The tests compare about 5,000 means, so about
# 1 in 2,000 fresh sets of models or of random numbers would fail, at worst, however the comparisons are correlated.
FALSE_ALARM = 1e-7
LOG_ODDS = math.log(2 / FALSE_ALARM)


def monte_carlo_limit(se, largest, people):
    """How far a mean of `people` may be from its expectation, if one person's value varies by up to `largest`.

    It has the form of Bernstein's inequality: 5.8 standard errors, and a term for histories so rare that they are
    missing from the sample, or too few for its standard error to be trusted.
    """
    return math.sqrt(2 * LOG_ODDS) * se + LOG_ODDS * largest / people


def by_key(table, *columns):
    """A result table's rows, by their values in these columns."""
    return {tuple(getattr(row, column) for column in columns): row for row in table.itertuples()}


class Trial:
    """Writes the case's model into `folder`, and gathers the first disagreement of each sort."""

    def __init__(self, case, folder, runner):
        self.case = case
        self.path = folder / f"model{case.seed}.yaml"
        self.path.write_text(case.text, encoding="utf-8")
        self.runner = runner
        self.disagreements = {}
        self.means_compared = 0
        # The manual promises 1e-6 where a hazard is integrated numerically.
        is_integrated = any(key in case.text for key in ("dist: hazard", "wane:", "background:", "(0.5 + t)"))
        self.precision = 1e-6 if is_integrated else 1e-8

    def load(self, **more_overrides):
        return healthsim.load_model(
            self.path, scenario=self.case.scenario, overrides=self.case.overrides | more_overrides
        )

    def interpret(self, **more_overrides):
        scenario = self.case.spec["scenarios"].get(self.case.scenario, {})
        return Model(self.case.spec, [scenario, self.case.overrides | more_overrides], self.case.breaks)

    @functools.cached_property
    def model(self):
        return self.load()

    @functools.cached_property
    def interpreted(self):
        return self.interpret()

    @functools.cached_property
    def expectations(self):
        return by_cycles.expectations(self.interpreted)

    def simulate(self, engine, model, people, **options):
        run = {"micro": healthsim.run_micro, "des": healthsim.run_des}[engine]
        return run(model, people, seed=self.case.seed, runner=self.runner, **options)

    def disagree(self, what, details):
        self.disagreements.setdefault(what, details)

    def expect_equal(self, what, where, obtained, right, precision=None, scale=0.0):
        """Compares numbers or arrays, relative to the largest of the right ones, or to `scale` if that is larger."""
        limit = (precision or self.precision) * max(np.max(np.abs(right)), scale) + 1e-12
        if not np.all(np.abs(np.subtract(obtained, right)) <= limit):
            self.disagree(what, f"{where}: healthsim {obtained}, expected {right}")

    def expect_mean(self, what, where, obtained, right, limit):
        self.means_compared += 1
        if not abs(obtained - right) <= limit + 1e-6 * abs(right) + 1e-12:
            self.disagree(what, f"{where}: healthsim {obtained:.6g}, expected {right:.6g} ± {limit:.3g}")
