"""The UKPDS diabetes equations and the Scottish cardiovascular model, on their real tables, against other programs."""

import math
from pathlib import Path

import pytest

from healthsim_cli import Runner, load_model, run_des

MODELS = Path(__file__).parents[2] / "benchmarks/models"
DIABETES_TABLES = {"b": "equations.csv", "shape": "shapes.csv", "drift": "drift.csv"}
SCOTTISH_TABLES = {
    "first": "first_event.csv",
    "later": "survival_after.csv",
    "price": "cost.csv",
    "second": "second_event.csv",
}


def run(name, folder, files, people, scenario=None):
    tables = {table: folder / file for table, file in files.items()}
    model = load_model(MODELS / name / "rewritten.yaml", tables=tables, scenario=scenario)
    with Runner(workers=1) as runner:
        results = run_des(model, people, runner=runner)
    assert not results.warnings
    return results


def rows(results, table, strategy):
    return results[table].query("group == 'all' and strategy == @strategy").set_index("outcome")


def assert_agree(obtained, figures):
    """Each figure is (mean, standard error), and holds to 4 of its and the run's standard errors together."""
    for outcome, (mean, se) in figures.items():
        row = obtained.loc[outcome]
        assert row["mean"] == pytest.approx(mean, abs=4 * math.hypot(se, row["se"])), outcome


def test_diabetes_agrees_with_a_million_people_in_plain_numpy(outside_data):
    results = run("diabetes", outside_data.parent / "models/diabetes", DIABETES_TABLES, 10_000)
    control = {
        "cost": (31902.5, 29),
        "qaly": (8.41424, 0.0044),
        "years_survived": (14.7459, 0.0092),
        "n_chf": (0.084539, 0.00028),
        "n_ihd": (0.152243, 0.00036),
        "n_mi": (0.237456, 0.00047),
        "n_stroke": (0.178908, 0.00046),
        "n_blind": (0.075248, 0.00026),
        "n_ulcer": (0.027636, 0.00016),
        "n_amp": (0.048702, 0.00022),
        "n_renal": (0.007187, 0.000084),
    }
    assert_agree(rows(results, "summary", "Control"), control)
    added = {"cost": (1020.96, 5.1), "qaly": (0.0696003, 0.00063), "n_mi": (-0.007889, 0.00011)}
    assert_agree(rows(results, "incremental", "Tighter glucose"), added)


def test_diabetes_agrees_with_the_tutorials_r_package(outside_data):
    folder = outside_data.parent / "models/diabetes"
    results = run("diabetes", folder, DIABETES_TABLES, 5000, "As the tutorial code")
    control = rows(results, "summary", "Control")
    assert_agree(control, {"cost": (31177, 504), "qaly": (8.779, 0.071)})  # github.com/awinn1/microsim_tutorial
    assert_agree(control, {"cost": (31716.5, 40), "qaly": (8.82197, 0.0062), "n_stroke": (0.115202, 0.0005)})  # NumPy
    assert_agree(rows(results, "incremental", "Tighter glucose"), {"cost": (1062.37, 7.1), "qaly": (0.05193, 0.00086)})


def test_the_scottish_model_gives_the_figures_printed_in_the_warden_article(outside_data):
    people = 5000
    results = run("scottish_cvd", outside_data.parent / "models/scottish-cvd", SCOTTISH_TABLES, people)
    printed = {
        ("summary", "No statin"): {"cost": 20010.74, "effect": 8.69, "life_years": 11.36},
        ("summary", "Statin"): {"cost": 20205.52, "effect": 8.86, "life_years": 11.57},
        ("incremental", "Statin"): {"cost": 194.78, "effect": 0.17},
    }
    for (table, strategy), figures in printed.items():
        obtained = rows(results, table, strategy)
        errors = obtained["se"] * math.sqrt(people / 30_000)  # the article prints none for its 30,000 people
        assert_agree(obtained, {outcome: (mean, errors[outcome]) for outcome, mean in figures.items()})
