"""trial_to_model.yaml by hand: both curves fitted with SciPy's distributions, and then summed over the months."""

import csv
from pathlib import Path

import numpy as np
from scipy import optimize, stats

TRIAL = Path(__file__).parents[3] / "sample_inputs" / "trial_to_model" / "synthetic_trial.csv"
ROWS = list(csv.DictReader(TRIAL.read_text().splitlines()))
MONTHS = np.arange(241)


def fitted_survival(distribution, time_column, event_column):
    """(arm, month) Survival under Standard and New, with one shape, and a scale for each."""
    time = np.array([float(row[time_column]) for row in ROWS])
    event = np.array([row[event_column] == "1" for row in ROWS])
    arm = np.array([int(row["arm"] == "New") for row in ROWS])

    def deviance(logs):
        shape, scale = np.exp(logs[0]), np.exp(logs[1:])[arm]
        densities = distribution.logpdf(time, shape, scale=scale)
        return -np.where(event, densities, distribution.logsf(time, shape, scale=scale)).sum()

    logs = optimize.minimize(deviance, [0, 3, 3], method="BFGS", jac="3-point").x
    return distribution.sf(MONTHS, np.exp(logs[0]), scale=np.exp(logs[1:, None]))


alive = fitted_survival(stats.fisk, "os_months", "died")
stable = np.minimum(fitted_survival(stats.weibull_min, "pfs_months", "progressed"), alive)
years_stable, years_progressed = (
    np.trapezoid(share * 1.035 ** (-MONTHS / 12), dx=1 / 12) for share in (stable, alive - stable)
)
costs = np.array([6000, 21000]) * years_stable + 9000 * years_progressed
effects = 0.78 * years_stable + 0.62 * years_progressed

print("strategy,cost,effect")
for strategy, cost, effect in zip(("Standard", "New"), costs, effects, strict=True):
    print(f"{strategy},{cost:.4f},{effect:.8f}")
