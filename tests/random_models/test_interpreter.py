"""The interpreter itself, against answers worked out by hand."""

import ast
import math
import random
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.random_models.interpreter import by_cycles, continuous, moves
from tests.random_models.interpreter.model import Model

RELAPSES = """
time: {horizon: 4, cycle_length: 1/2}
discount: 0.05
states: [Well]
start: Well
events:
  relapse: {clock: model, after: {dist: exponential, rate: 1, cure: 0.3}}
costs:
  care: {states: 10 * time, events: {relapse: 100}}
measures:
  relapses: {events: {relapse: 1}}
"""


@pytest.fixture
def model():
    return Model(yaml.safe_load(RELAPSES))


def test_it_imports_nothing_of_healthsim():
    files = list(Path(__file__).with_name("interpreter").glob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    others = {module.split(".")[0] for module in modules if not module.startswith("tests.random_models.interpreter")}
    assert "numpy" in others
    assert not others & {"healthsim_cli", "tests"}


def test_by_cycles_the_uncured_may_relapse_once_in_every_cycle(model):
    expected = by_cycles.expectations(model)["Base", "all"]
    relapses = expected.discounted[:, model.outcomes.index("relapses")]
    assert relapses == pytest.approx([0] + [0.7 * (1 - math.exp(-0.5))] * 8, rel=1e-12)


def test_in_continuous_time_the_uncured_relapse_at_a_steady_rate(model):
    simulation = continuous.Simulation(model, "Base", random.Random(1))
    counts = [len(simulation.path().steps) for _ in range(3000)]
    assert np.mean(counts) == pytest.approx(0.7 * 4, abs=4 * np.std(counts) / math.sqrt(len(counts)))


def test_a_path_earns_its_events_and_the_integral_of_its_states(model):
    path = continuous.Path(moves.start_in("Well", model.scope("Base")), [continuous.Step(1.3, "relapse", None)])
    rate = math.log(1.05)
    integral = 10 * (1 - math.exp(-4 * rate) * (1 + 4 * rate)) / rate**2
    cost = continuous.earnings(path)[:, :, model.outcomes.index("cost")].sum(axis=1)
    assert cost == pytest.approx([integral + 100 * 1.05**-1.3, 80 + 100], rel=1e-10)
