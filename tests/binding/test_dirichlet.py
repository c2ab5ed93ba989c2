"""A Dirichlet whose entries are set by a scenario, --set, dsa and a strategy, against the same steps done by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli import run_dsa
from tests.engines.harness import assert_mentions, exactly

ROW = {"Well": 0.7, "Sick": 0.2, "Dead": 0.1}


def model(drug="row.Sick: row.Sick * rr", scenario=""):
    return f"""
        time: {{horizon: 1, count: end}}
        parameters:
          row: {{dist: dirichlet, counts: {{Well: 70, Sick: 20, Dead: 10}}}}
          rr: 0.5
        strategies: {{Usual: {{}}, Drug: {{{drug}}}}}
        scenarios: {{s: {{{scenario}}}}}
        transitions: {{Well: {{Well: row.Well, Sick: row.Sick, Dead: row.Dead}}, Sick: {{Sick: 1}}}}
        costs: {{care: {{states: {{Sick: 1000}}}}}}
        effects: {{qaly: {{states: {{Well: 1, Sick: 0.5}}}}}}
        """


def with_fixed(row, **fixed):
    rest = sum(share for name, share in row.items() if name not in fixed)
    return {name: fixed.get(name, share * (1 - sum(fixed.values())) / rest) for name, share in row.items()}


def treated(row, rr=0.5):
    return with_fixed(row, Sick=row["Sick"] * rr)


def qalys(row):
    return row["Well"] + 0.5 * row["Sick"]


def shares(run, strategy):
    return {state: run.share(state, strategy)[1] for state in ROW}


def test_a_strategy_that_scales_by_one_changes_nothing(bench):
    run = bench.run("cohort", model(), overrides={"row.Dead": 0.4, "rr": 1})
    assert [run.mean("cost", "Drug"), run.mean("effect", "Drug")] == exactly([400 / 3, 8 / 15])
    tornado = run_dsa(bench.load(model(), overrides={"rr": 1}), willingness_to_pay=1000)["tornado"]
    assert tornado[["nmb_low", "nmb_high"]].to_numpy() == exactly(np.zeros((3, 2)))


def test_setting_an_entry_to_the_value_that_it_has_changes_nothing(bench):
    assert bench.run("cohort", model(), overrides={"row.Well": 0.7}).mean("effect", "Drug") == exactly(0.8375)


SETTINGS = st.dictionaries(st.sampled_from(["Sick", "Dead"]), st.sampled_from([0.05, 0.3, "* 0.5", "* 1.2"]))


@given(SETTINGS, SETTINGS, SETTINGS)
def test_each_step_starts_from_the_row_that_the_one_before_left(bench, scenario, overrides, drug):
    def formulas(settings):
        return {f"row.{k}": f"row.{k} {v}" if isinstance(v, str) else v for k, v in settings.items()}

    def inline(settings):
        return ", ".join(f"{name}: {formula}" for name, formula in formulas(settings).items())

    def values(settings, row):
        return {k: row[k] * float(v[2:]) if isinstance(v, str) else v for k, v in settings.items()}

    fixed = values(scenario, ROW)
    fixed |= values(overrides, with_fixed(ROW, **fixed))
    usual = with_fixed(ROW, **fixed)
    run = bench.run("cohort", model(inline(drug), inline(scenario)), scenario="s", overrides=formulas(overrides))
    assert shares(run, "Usual") == exactly(usual)
    assert shares(run, "Drug") == exactly(with_fixed(usual, **values(drug, usual)))


def test_a_whole_row_from_a_scenario_is_rescaled_by_later_steps(bench):
    text = model(scenario="row.Well: 0.5, row.Sick: 0.3, row.Dead: 0.2")
    row = {"Well": 0.5, "Sick": 0.3, "Dead": 0.2}
    assert shares(bench.run("cohort", text, scenario="s"), "Drug") == exactly(treated(row))
    run = bench.run("cohort", text, scenario="s", overrides={"row.Dead": 0.6})
    assert shares(run, "Drug") == exactly(treated(with_fixed(row, Dead=0.6)))


def test_each_draw_is_rescaled_before_the_strategy_scales_it(bench):
    drawn = bench.psa(model())["parameters"]
    row = with_fixed({name: drawn[f"row.{name}"].to_numpy() for name in ROW}, Dead=0.4)
    assert bench.psa(model(), overrides={"row.Dead": 0.4}).draws("effect", "Drug") == exactly(qalys(treated(row)))


def test_a_two_way_analysis_fixes_both_entries_before_the_strategy(bench):
    table = run_dsa(bench.load(model()), two_way=["row.Well=0.3:0.6", "row.Dead=0.1:0.3"], points=3)["two_way"]
    drug = table[table["strategy"] == "Drug"]
    row = with_fixed(ROW, Well=drug["x"].to_numpy(), Dead=drug["y"].to_numpy())
    assert drug["effect"].to_numpy() == exactly(qalys(treated(row)))


def test_a_threshold_is_where_the_rescaled_row_ties(bench):
    # With Dead at d, Sick is 2(1 - d)/9. Halving it adds Sick/2 × (Well/(1 - Sick) - 0.5) QALYs: none at Well = Dead.
    loaded = bench.load(model(), overrides={"costs.care.states.Sick": 0})
    table = run_dsa(loaded, thresholds=["row.Dead=0.1:0.9"], willingness_to_pay=1000)["threshold"]
    assert table["value"].tolist() == exactly([7 / 16], rel=1e-5)


def test_entries_that_were_squeezed_to_nothing_come_back_in_their_declared_proportions(bench):
    run = bench.run("cohort", model(), overrides={"row.Sick": 1})
    assert shares(run, "Drug") == exactly({"Well": 0.4375, "Sick": 0.5, "Dead": 0.0625})
    run = bench.run("cohort", model(), overrides={"row.Sick": 1, "row.Dead": 0})
    assert shares(run, "Drug") == exactly({"Well": 0.5, "Sick": 0.5, "Dead": 0})


def test_a_strategy_that_hides_a_set_entry_gets_a_warning(bench):
    [warning] = bench.run("cohort", model("row.Sick: 0.1 * rr"), overrides={"row.Sick": 0.3}).warnings
    assert_mentions(warning, "no effect under Drug", "row.Sick")
    assert bench.run("cohort", model(), overrides={"row.Sick": 0.3}).warnings == []
    assert bench.run("cohort", model("row.Sick: 0.1 * rr"), overrides={"row.Sick": 0.3, "row.Dead": 0.3}).warnings == []


@pytest.mark.parametrize(
    ("drug", "words"),
    [("row.Sick: row.Sick * 6", "row.Sick = 1.2"), ("row.Sick: sqrt(-rr)", "sqrt"), ("row.Sick: row.Dead", "loop")],
)
def test_an_impossible_entry_is_refused(bench, drug, words):
    assert_mentions(bench.refusal("cohort", model(drug)), words)
