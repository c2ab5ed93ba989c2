"""Models that keep to each single limit, and multiply them."""

import pytest
import yaml

from healthsim_cli import InputError, load_model, run_cohort

BASE = {"time": {"horizon": 2}, "states": ["A", "B"], "start": "A", "transitions": {"A": "B", "B": "B"}}


def names(prefix, count):
    return [f"{prefix}{number}" for number in range(count)]


def chain(count):
    states = names("S", count)
    return {"states": states, "start": "S0", "transitions": {state: state for state in states}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({**chain(1000), "strategies": names("T", 200)}, "all strategies and states come to 400,000"),
        ({**chain(100), "time": {"horizon": 100_000}}, "strategies × states × cycles come to 10,000,100"),
        (
            {"time": {"horizon": 100_000}, "costs": {"c": {"states": "time_in_state"}}},
            "over all the cycles, come to .* limit is 3,000,000,000",
        ),
        ({"costs": {"c": {"states": 1, "for_each": names("c", 501)}}}, "measures come to 501"),
        ({"parameters": {"k": {"mean": dict.fromkeys(names("p", 10_001), 1)}}}, "parameters come to 10,001"),
        ({"scenarios": {name: {} for name in names("s", 201)}}, "scenarios come to 201"),
    ],
)
def test_a_model_too_large_as_a_whole_is_refused(write, changes, message):
    with pytest.raises(InputError, match=message):
        run_cohort(load_model(write("model.yaml", yaml.safe_dump(BASE | changes))))


def test_a_flood_of_errors_is_cut_short(write):
    variables = {name: f"{name}_typo" for name in names("v", 300)}
    with pytest.raises(InputError) as raised:
        load_model(write("model.yaml", yaml.safe_dump(BASE | {"variables": variables})))
    assert len(raised.value.problems) == 101
    assert raised.value.problems[-1].startswith("and there are more errors")
