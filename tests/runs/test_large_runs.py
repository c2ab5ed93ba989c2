"""Runs with many blocks, strategies or components, and one that passes a limit."""

import tracemalloc

import numpy as np
import pytest

import healthsim_cli as healthsim
from healthsim_cli.engines.interface import BlockSize
from healthsim_cli.engines.totals import Detail
from healthsim_cli.model.draws import Draws
from healthsim_cli.runs.blocks import Block, Blocks
from healthsim_cli.runs.job import Job


def wide_model(strategies, components, **more):
    return healthsim.load_model(
        {
            "time": {"horizon": 3},
            "states": ["Alive", "Dead"],
            "dead": ["Dead"],
            "start": "Alive",
            "strategies": {f"S{number}": {"k": number / strategies} for number in range(strategies)},
            "transitions": {"Alive": {"Dead": "0.5 - 0.4 * k", "Alive": "rest"}},
            "costs": {f"c{number}": {"states": f"{number} + k"} for number in range(components)},
            "effects": {"qaly": {"states": 0.8}},
            **more,
        }
    )


def test_blocks_cover_each_draw_and_person_in_order():
    blocks = Blocks(3, 5, BlockSize(draws=2, people=4))
    expected = [Block(draws, people) for draws in (range(1, 3), range(3, 4)) for people in (range(4), range(4, 5))]
    assert (list(blocks), list(blocks[1:]), blocks[-1]) == (expected, expected[1:], expected[-1])


def test_a_long_run_has_later_blocks_of_twice_the_size():
    draws = [block.draws for block in Blocks(58, 1, BlockSize(draws=3, people=1, doubles=True))]
    assert [len(each) for each in draws] == [3] * 16 + [6, 4]
    assert [number for each in draws for number in each] == list(range(1, 59))


def test_draws_in_doubled_blocks_are_the_same_to_the_bit_in_a_longer_run(monkeypatch):
    monkeypatch.setattr(Job, "block_size", lambda job: BlockSize(draws=2, people=1, doubles=True))
    model = wide_model(2, 1, parameters={"r": {"dist": "uniform", "min": 0, "max": 0.1}}, discount="r")
    short, long = (healthsim.run_psa(model, draws, runner=healthsim.Runner(1))["draws"] for draws in (37, 50))
    assert short["draw"].nunique() == 37
    assert short.equals(long[: len(short)])


def test_the_largest_psa_starts_without_listing_its_blocks(tmp_path):
    def stop(done, blocks):
        raise KeyboardInterrupt(blocks)

    options = {"engine": "micro", "individuals": 100_000, "runner": healthsim.Runner(1), "journal": tmp_path}
    model = wide_model(1, 1)
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            healthsim.run_psa(model, 100_000_000, progress=stop, **options)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert caught.value.args[0] >= 10_000_000 and peak < 100e6


def test_the_comoments_grow_in_proportion_to_strategies_and_outcomes():
    model = wide_model(12, 30)
    totals = Job.of(model, "micro", 10, detail=Detail()).run_block(Block(Draws(), range(10)))
    assert totals.comoments.size <= 25 * len(model.strategies) * len(model.outcomes)


def test_a_wide_models_standard_errors_are_those_of_its_individuals():
    results = healthsim.run_micro(wide_model(12, 12), 200, comparator="S3", save_individuals=True)
    people = results["individuals"].set_index(["strategy", "individual"])
    summary = results["summary"].set_index(["strategy", "outcome"])
    incremental = results["incremental"].set_index(["strategy", "outcome"])
    outcomes = ["cost", "effect", "c7"]
    differences = people.loc["S9", outcomes] - people.loc["S3", outcomes]
    np.testing.assert_allclose(summary.loc["S9"].loc[outcomes, "se"], people.loc["S9", outcomes].sem())
    np.testing.assert_allclose(incremental.loc["S9"].loc[outcomes, "se"], differences.sem())
    covariance = results["icer_interval"].set_index("strategy").loc["S9", "covariance"]
    assert covariance == pytest.approx(differences["cost"].cov(differences["effect"]) / 200)


@pytest.mark.parametrize("group", ["all", "sex=f", "sex=m"])
def test_a_thresholds_standard_error_is_that_of_its_own_group(group):
    model = wide_model(
        2,
        1,
        parameters={"price": {"value": 0, "range": [0, 5000]}},
        costs={"drug": {"start": "k * price"}},
        population={"rows": [{"sex": "f", "utility": 0.9}, {"sex": "m", "utility": 0.3}], "group_by": ["sex"]},
        effects={"qaly": {"states": "utility"}},
    )
    options = {"engine": "micro", "individuals": 500, "group": group, "willingness_to_pay": 1000}
    table = healthsim.run_dsa(model, thresholds=["price"], **options)["threshold"]
    increments = healthsim.run_micro(model, 500)["incremental"].set_index(["group", "outcome"])
    assert table["se"].item() == pytest.approx(1000 * increments.loc[(group, "effect"), "se"] / 0.5, rel=1e-3)


@pytest.mark.parametrize("run", [healthsim.check_model, healthsim.run_cohort, healthsim.run_des])
def test_a_hazard_with_too_many_steps_is_refused_at_its_line(write, run):
    text = """
        time: {horizon: 100}
        states: [Alive, Dead]
        dead: [Dead]
        start: Alive
        events:
          age: {to: Dead, clock: model, after: {dist: hazard, rate: 0.001 * t}}
          die: {to: Dead, clock: model, after: {dist: hazard, rate: 0.001 * (1 + floor(t * 200000) % 2)}}
        effects: {qaly: {states: 1}}
    """
    with pytest.raises(healthsim.InputError, match=r"model\.yaml:7: events\.die.*too often"):
        run(healthsim.load_model(write("model.yaml", text)))
