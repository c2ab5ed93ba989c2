"""Writes the synthetic trial of trial_to_model.yaml, a synthetic digitising of its survival figure, and its fits.

Of the fits, only the tables that a model reads are kept.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd

import healthsim_cli as healthsim

PATIENTS = 400
FIT_TABLES = ("fits", "estimates", "covariance", "knots", "covariates")


def trial(random):
    """Log-logistic times to death, earlier Weibull times to progression, and two to four years of follow-up."""
    arm = np.tile(["Standard", "New"], PATIENTS // 2)
    is_new = arm == "New"
    death = 20 * np.where(is_new, 1.35, 1) * np.exp(random.logistic(size=PATIENTS) / 1.6)
    progression = np.minimum(14 * np.where(is_new, 1.6, 1) * random.weibull(1.3, PATIENTS), death)
    end = np.minimum(random.uniform(24, 48, PATIENTS), random.exponential(250, PATIENTS))
    columns = {"patient": np.arange(1, PATIENTS + 1), "arm": arm}
    for name, flag, time in (("pfs", "progressed", progression), ("os", "died", death)):
        columns[f"{name}_months"] = np.maximum(np.minimum(time, end).round(2), 0.03)
        columns[flag] = (time <= end).astype(int)
    return pd.DataFrame(columns)


def digitised(curves, random):
    """The lower corner of each step and the end of each curve, clicked with small errors; and the numbers at risk."""
    points = []
    at_risk = []
    for label, curve in curves.groupby("covariates", sort=False):
        arm = label.removeprefix("arm=")
        clicked = pd.concat([curve.head(1), curve[curve["events"] > 0], curve.tail(1)])
        time = clicked["time"] + random.normal(0, 0.04, len(clicked))
        percent = 100 * clicked["survival"] + random.normal(0, 0.1, len(clicked))
        points.append(pd.DataFrame({"group": arm, "time": time.round(2), "percent": percent.round(2)}))
        times = np.arange(0, 49, 6)
        numbers = np.append(curve["at_risk"], 0)[np.searchsorted(curve["time"], times)]
        at_risk.append(pd.DataFrame({"group": arm, "time": times, "at_risk": numbers.astype(int)}))
    return pd.concat(points), pd.concat(at_risk)


def save_fit(results, folder):
    healthsim.save_results(healthsim.Results({name: results[name] for name in FIT_TABLES}, results.run), folder)
    record = json.loads((folder / "run.json").read_text())
    del record["working_directory"]
    (folder / "run.json").write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    random = np.random.default_rng(2)
    trial(random).to_csv("synthetic_trial.csv", index=False)
    for name, flag in (("pfs", "progressed"), ("os", "died")):
        fit = healthsim.run_fit(
            "synthetic_trial.csv", time=f"{name}_months", event=flag, covariates=["arm"], unit="month"
        )
        save_fit(fit, Path("fits", name))
    points, at_risk = digitised(fit["kaplan_meier"], random)
    points.to_csv("synthetic_points.csv", index=False)
    at_risk.to_csv("synthetic_at_risk.csv", index=False)
