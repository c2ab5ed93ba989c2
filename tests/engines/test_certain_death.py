"""A hazard that becomes infinite at an age takes nobody before that age, whatever the rounding of the clock."""

import numpy as np
import pytest

LIFE_TABLE = "tables: {life: {rows: [[age, qx], [90, 0.2], [100, 1]], keys: {age: step}}}"
RATES = {
    "a table": "-log(1 - life(age + t_years)) / (1 year)",
    "a comparison": "ifelse(age + t_years >= 100, 1 / 0, -log(0.8)) / (1 year)",
}
CURVES = {
    "alone": ("{{dist: hazard, rate: '{}'}}", lambda hazard, years: hazard),
    "with a small factor": ("{{dist: hazard, rate: '1e-4 * {}'}}", lambda hazard, years: 1e-4 * hazard),
    "as an excess": (
        "{{dist: weibull, shape: 2, scale: 10 years, background: {{rate: '{}', as: excess}}}}",
        lambda hazard, years: hazard + (years / 10) ** 2,
    ),
}


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("unit", "cycles_in_year"), [("year", 1), ("year", 10), ("month", 12), ("day", 4)])
def test_a_cohort_lives_through_the_cycle_that_ends_at_that_age(bench, rate, curve, unit, cycles_in_year):
    written, cumulative_hazard = CURVES[curve]
    model = f"""
        time: {{unit: {unit}, horizon: 8 years, cycle_length: (1 year) / {cycles_in_year}}}
        population: {{rows: [{{age: 93}}]}}
        {LIFE_TABLE}
        events: {{death: {{to: Dead, clock: model, after: {written.format(RATES[rate])}}}}}
        """
    alive = bench.run("cohort", model).share("Well")
    assert alive[7 * cycles_in_year] == pytest.approx(np.exp(-cumulative_hazard(-7 * np.log(0.8), 7)), rel=1e-7)
    assert alive[7 * cycles_in_year + 1] == 0


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("people", [20, 300])
def test_an_event_that_is_due_at_that_very_age_comes_first(bench, rate, curve, people):
    after = CURVES[curve][0].format(f"({RATES[rate]} + excess)")
    model = f"""
        time: {{horizon: 3}}
        population: {{attributes: {{age: 99, excess: "uniform(0, 0.02)"}}}}
        {LIFE_TABLE}
        events:
          death: {{to: Dead, clock: model, after: {after}}}
          review: {{every: 1, clock: model}}
        measures: {{reviews: {{events: {{review: 1}}}}}}
        """
    lives = bench.run("des", model, people, save=True).people()
    reach_100 = lives["life_years"] > 1 - 1e-6
    assert reach_100.mean() > 0.5
    assert lives["life_years"].max() < 1 + 1e-6
    np.testing.assert_array_equal(lives["reviews"], reach_100)
