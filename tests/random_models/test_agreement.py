import pytest

import healthsim_cli as healthsim
from tests.random_models.comparison.run import compare, describe
from tests.random_models.comparison.trial import Trial
from tests.random_models.generator.cases import KINDS, generate, kind_of

# Two models of each kind, but for the few that take over ten seconds. README.md says how to run more.
SLOW = {10, 13, 24, 26, 32}
SEEDS = [seed for seed in range(2 * len(KINDS)) if seed not in SLOW]


@pytest.fixture(scope="module")
def runner():
    with healthsim.Runner(workers=1) as runner:
        yield runner


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: f"{seed}-{kind_of(seed).name}")
def test_every_engine_agrees_with_the_interpreter(seed, tmp_path, runner):
    trial = Trial(generate(seed), tmp_path, runner)
    compare(trial)
    assert not trial.disagreements, describe(trial)
