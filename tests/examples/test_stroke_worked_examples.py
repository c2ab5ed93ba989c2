"""The five worked examples in the documentation of the Duke Stroke Policy Model, through the event engine."""

import math

import numpy as np
import pytest

from healthsim_cli.loading import load_model
from healthsim_cli.runs.base_case import run_des
from healthsim_cli.stats import streams

DAYS = 30  # in the source's month
EVENTS = ["tia", "mi", "haemorrhagic", "ischaemic", "death", "intervention", "too_old", "end"]


@pytest.fixture
def stroke(root):
    """Runs the shipped model with files from worked/ in place of its own."""

    def run(overrides=None, **tables):
        files = {name: str(root / f"sample_inputs/stroke_policy/worked/{file}.csv") for name, file in tables.items()}
        return run_des(load_model(root / "configs/stroke_policy.yaml", overrides=overrides, tables=files), 2)

    return run


def accrued(results, outcome, column="value"):
    rows = results["accrual"].query("strategy == 'No intervention' and outcome == @outcome")
    return rows.set_index("cycle")[column]


def first_move(path):
    moves = run_des(load_model(path), 1, save_paths=True)["paths"]
    return moves[moves["time"] > 0].iloc[0]


def test_1_the_patients_curve_is_the_baseline_raised_to_his_hazard_ratio(stroke):
    curves = stroke(population="man_after_stroke")["curves"]
    curve = curves.query("strategy == 'No intervention' and curve == 'until_ischaemic (Ischaemic)'")
    survival = curve.set_index("time")["survival"]
    printed = {3: (0.97005, 0.9787677), 6: (0.94633, 0.9618097), 9: (0.92557, 0.9468714), 600: (0.03988, 0.1028929)}
    for month, (baseline, patient) in printed.items():
        ratio = math.log(survival[month], baseline)
        assert ratio == pytest.approx(math.log(patient, baseline), rel=0.003)
        # The worked example centres on means of four decimals, and the model on the table's three.
        assert ratio == pytest.approx(0.70439, rel=0.001)


def test_1_the_printed_covariates_give_the_hazard_ratio_of_the_printed_coefficients(write, root):
    path = write(
        "model.yaml",
        f"""
        time: {{unit: month, horizon: 1}}
        states: [Ischaemic]
        start: Ischaemic
        population:
          rows:
            - {{age: 63, male: 1, ever_smoked: 0, treated_hypertension: 0, diabetes: 0, atrial_fibrillation: 0,
               rankin1: 1}}
        variables: {{age_squared: age^2}}
        parameters:
          beta:
            file: '{root}/sample_inputs/stroke_policy/printed/coefficients_after_ischaemic.csv'
            column: ischaemic
            where:
              term: [age, age_squared, male, ever_smoked, treated_hypertension, diabetes, atrial_fibrillation, rankin1]
          means:
            mean: {{age: 70.4033, age_squared: 4956.622, male: 0.4492, ever_smoked: 0.5858,
                   treated_hypertension: 0.4055, diabetes: 0.2077, atrial_fibrillation: 0.1519}}
        events:
          end: {{at: 1, stop: true}}
        measures:
          ratio: {{start: "exp(linear(beta, center=means))"}}
        """,
    )
    summary = run_des(load_model(path), 2)["summary"].set_index("outcome")
    assert round(summary.loc["ratio", "mean"], 5) == 0.70439


def test_2_a_uniform_number_is_matched_to_the_curve_by_a_straight_line(write, monkeypatch):
    monkeypatch.setattr(streams, "uniform", lambda keys, *_: np.full(np.shape(keys), 0.2593986))
    write("curve.csv", f"month,baseline\n354,{0.2599339 ** (1 / 0.7058)}\n355,{0.2589526 ** (1 / 0.7058)}\n")
    move = first_move(
        write(
            "model.yaml",
            """
            time: {unit: month, horizon: 600}
            states: [First, Second]
            start: First
            events:
              stroke:
                from: First
                to: Second
                after:
                  {dist: table, file: curve.csv, time: month, column: baseline, beyond: never, hazard_ratio: 0.7058}
            """,
        )
    )
    assert move["time"] == pytest.approx(354 + (0.2599339 - 0.2593986) / (0.2599339 - 0.2589526), abs=1e-8)
    # The source, from unrounded numbers, has 10,636.363 days. Seven decimals in each fix the wait only this well:
    assert move["time"] * DAYS == pytest.approx(10_636.363, abs=DAYS * 1e-7 / (0.2599339 - 0.2589526))


def test_3_the_earliest_of_the_eight_waits_wins(write):
    waits = [18000, 18000, 18000, 10636.363, 66.216713, 99999, 36525, 18000]
    events = "".join(f"  {name}: {{at: {days} / 30, to: {name}}}\n" for name, days in zip(EVENTS, waits, strict=True))
    states = f"states: [start, {', '.join(EVENTS)}]\ndead: [{', '.join(EVENTS)}]\nstart: start"
    move = first_move(write("model.yaml", f"time: {{unit: month, horizon: 600}}\n{states}\nevents:\n{events}"))
    assert (move["event"], round(move["time"] * DAYS, 6)) == ("death", 66.216713)


def test_4_costs_after_a_stroke_follow_the_rankin_level_and_leave_out_the_total(stroke):
    results = stroke(population="man_after_stroke", baseline="no_events")
    acute, total, cost = (accrued(results, name, "undiscounted")[0] for name in ("acute", "hs", "cost"))
    assert (round(acute, 2), round(total, 1), round(cost, 1)) == (574.19, 3144.1, 3144.1)


def test_5_a_stay_is_discounted_by_its_own_months_and_laid_out_by_calendar_month(stroke):
    changes = {
        "follow_up_months": "(250.59382 + 256.31322) / 30",
        "events.ischaemic_stroke.set.rankin": "5",
        "u_asymptomatic": "0",
    }
    results = stroke(changes, population="man_before_stroke", baseline="one_stroke")
    acute, qalys = (accrued(results, name).loc[lambda values: values.abs() > 1e-9] for name in ("acute", "effect"))
    assert list(acute.index) == list(qalys.index) == list(range(8, 17))
    assert [float(f"{value:.5g}") for value in acute] == [
        *(2147.1, 2410.6, 1623.6, 1339.1, 1178.7, 1039.4, 1070.9, 1107.5, 983.89)
    ]
    assert list(qalys.round(7)) == [
        *(0.01037, 0.0159879, 0.0159216, 0.0158555, 0.0157897, 0.0157242, 0.0156589, 0.015594, 0.0139306)
    ]
