"""COPD, with exacerbations by thinning and its values in closed form: python by_hand.py N. All inputs are synthetic."""

import sys
from pathlib import Path

import numpy as np

STRATEGIES = {"Step up after two": 2, "Step up after one": 1}
MX = np.loadtxt(Path(__file__).with_name("life.csv"), delimiter=",", skiprows=1)[:, 1:].T
CUM = np.c_[np.zeros(2), np.cumsum(1.5 * MX, axis=1)]
AGES = np.arange(CUM.shape[1])
HR, PRICE = np.array([1, 0.8, 0.65]), np.array([350.0, 650, 1100])
R, T = np.log(1.035), 30


def annuity(t):
    return (1 - np.exp(-R * t)) / R


def simulate(n, rng, trigger):
    female = rng.random(n) < 0.45
    age = rng.uniform(55, 75, n)
    fev0 = np.clip(rng.normal(1.6, 0.35, n), 0.7, 2.8)
    slope = rng.gamma(4, 0.045 / 4, n)
    frailty = rng.gamma(2, 0.5, n)
    end = rng.exponential(size=n)
    for s in (0, 1):
        k = female == s
        end[k] = np.interp(np.interp(age[k], AGES, CUM[s]) + end[k], CUM[s], AGES) - age[k]
    end = np.minimum(end, T + 1)
    cost, qaly = np.zeros(n), np.zeros(n)
    count, line = np.zeros(n, int), np.zeros(n, int)
    live = np.arange(n)
    for y in range(T):
        before = count[live]
        i, t = live, np.full(live.size, float(y))
        while i.size:  # exact thinning: within a year the rate is highest at its end
            worst = np.maximum(0.5, fev0[i] - slope[i] * (y + 1))
            top = 0.6 * frailty[i] * np.exp(-0.8 * (worst - 1.5)) * (1 + 0.05 * np.minimum(count[i], 10)) * HR[line[i]]
            t = t + rng.exponential(size=i.size) / top
            k = np.flatnonzero(t < np.minimum(end[i], y + 1))
            i, t, worst = i[k], t[k], worst[k]
            fev = np.maximum(0.5, fev0[i] - slope[i] * t)
            hit = rng.random(i.size) < np.exp(-0.8 * (fev - worst))
            j, tj = i[hit], t[hit]
            p = 1 / (1 + np.exp(1.7 + 0.9 * (fev[hit] - 1.5)))
            u = rng.random(j.size)
            severe, fatal, d = u < p, u < 0.06 * p, np.exp(-R * tj)
            cost[j] += d * np.where(severe, 3500, 150)
            qaly[j] -= d * np.where(severe, 0.04, 0.01)
            count[j] += 1
            end[j[fatal]] = tj[fatal]
        e = end[live]
        alive = e > y + 1
        cost[live] += PRICE[line[live]] * (annuity(np.minimum(e, y + 1)) - annuity(y)) + alive * 80 * np.exp(
            -R * (y + 1)
        )
        line[live] = np.minimum(2, line[live] + (count[live] - before >= trigger))
        live = live[alive]
    end = np.minimum(end, T)
    a = annuity(end)
    cost += 1400 * a - 900 * annuity(np.clip((fev0 - 1) / slope, 0, end))
    f = np.minimum((fev0 - 0.5) / slope, end)
    af = annuity(f)
    qaly += 0.55 * a + 0.13 * (fev0 * af - slope * (af - f * np.exp(-R * f)) / R + 0.5 * (a - af))
    return np.array([cost, qaly])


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
