"""HIV monitoring by monthly cycles, with mid-cycle mortality: python by_hand.py N. All inputs are synthetic."""

import sys
from pathlib import Path

import numpy as np

STRATEGIES = {"CD4 monitoring": (False, 15), "Viral load": (True, 60)}
MX = np.loadtxt(Path(__file__).with_name("life.csv"), delimiter=",", skiprows=1)[:, 1]
BAND = np.array([0, 1, 2, 2, 3, 3, 3, 4, 4, 4, 5])  # by steps of 50 cells
DEATH = np.array([0.35, 0.12, 0.04, 0.012, 0.004, 0.001])[BAND]
CARE = np.array([5000.0, 2800, 1500, 700, 400, 300])[BAND]
UTILITY = np.array([0.6, 0.68, 0.75, 0.82, 0.87, 0.9])[BAND]
P_FAIL, PRICE = 1 - np.exp(-np.array([0.10, 0.13, 0.16]) / 12), np.array([150.0, 450, 1800])


def simulate(n, rng, setting):
    viral_load, c_test = setting
    age = rng.uniform(25, 50, n)
    cd4 = np.clip(rng.lognormal(5.5, 0.5, n), 20, 800)
    peak, line, failed = cd4.copy(), np.zeros(n, int), np.zeros(n, bool)
    i, alive, out = np.arange(n), np.ones(n, bool), np.zeros((2, n))
    cost, qaly = np.zeros((2, n))
    for k in range(361):
        b = np.minimum((cd4 / 50).astype(int), 10)
        w = alive * (1.03 ** (-k / 12) / 12 * (0.5 if k in (0, 360) else 1))
        cost += w * (PRICE[line] + CARE[b])
        qaly += w * UTILITY[b]
        if k % 12 == 0:  # drop the dead once a year
            out[0, i], out[1, i] = cost, qaly
            i, age, cd4, peak, line, failed, cost, qaly, b, alive = (
                x[alive] for x in (i, age, cd4, peak, line, failed, cost, qaly, b, alive)
            )
        if k == 360:
            return out
        m = i.size
        alive &= rng.random(m) < np.exp(-(MX[(age + (k + 0.5) / 12).astype(int)] + DEATH[b]) / 12)
        cd4 = np.maximum(0, cd4 + np.where(failed, -6, 0.025 * (700 - cd4)) + 12 * rng.standard_normal(m))
        failed |= rng.random(m) < P_FAIL[line]
        peak = np.maximum(peak, cd4)
        if (k + 1) % 6 == 0:
            cost += alive * (c_test * 1.03 ** (-(k + 1) / 12))
            positive = rng.random(m) < np.where(failed, 0.92, 0.01) if viral_load else (cd4 < 0.6 * peak) | (cd4 < 100)
            switch = positive & (line < 2)
            line += switch
            failed &= ~switch
            peak = np.where(switch, cd4, peak)


def main():
    n = int(sys.argv[1])
    out = {s: [] for s in STRATEGIES}
    for b, lo in enumerate(range(0, n, 20000)):
        for s, setting in STRATEGIES.items():
            out[s].append(simulate(min(20000, n - lo), np.random.default_rng([1, b]), setting))
    for s, parts in out.items():
        x = np.concatenate(parts, axis=1)
        m, se = x.mean(1), x.std(1, ddof=1) / np.sqrt(n)
        print(f"{s:20} cost {m[0]:.2f} ({se[0]:.2f})  QALYs {m[1]:.5f} ({se[1]:.5f})")


if __name__ == "__main__":
    main()
