"""Rheumatoid arthritis, with its values by five-point Gauss–Legendre: python by_hand.py N. All inputs are synthetic."""

import sys

import numpy as np

STRATEGIES = {"Conventional first": (0, 1, 2, 3), "TNF first": (1, 2, 3, 0), "JAK first": (3, 1, 2, 0)}
# price, p_good, p_moderate, shape, scale, progression
DRUGS = [
    (600, 0.15, 0.30, 0.9, 4, 0.045),
    (9000, 0.35, 0.35, 0.8, 7, 0),
    (7000, 0.28, 0.37, 1.1, 6, 0.015),
    (10500, 0.40, 0.32, 1.2, 6.5, 0),
]
HR = np.array([1, 1.2, 1.5, 1.8, 2.7, 4])
R, T = np.log(1.035), 50
X, W = np.polynomial.legendre.leggauss(5)
X, W = (X[:, None] + 1) / 2, W / 2


def hospital(h):
    return 200 * np.exp(0.9 * h)


def utility(h):
    return -0.1 + 1.02 / (1 + np.exp(1.4 * h - 2.4))


def stay(a, b, haq, drift, price):
    """Discounted cost and QALYs from a to b: Gauss-Legendre while HAQ rises, closed form while level."""
    c = q = 0
    if drift:
        span = np.minimum(b - a, (3 - haq) / drift)
        s = X * span
        d, h = np.exp(-R * (a + s)), haq + drift * s
        c, q = span * (W @ (d * (price + hospital(h)))), span * (W @ (d * utility(h)))
        a, haq = a + span, 3.0
    d = (np.exp(-R * a) - np.exp(-R * b)) / R
    return c + d * (price + hospital(haq)), q + d * utility(haq)


def simulate(n, rng, sequence):
    age = np.clip(rng.normal(56, 11, n), 25, 85)
    haq = 3 * rng.beta(5, 4, n)
    rate = 2.5e-5 * np.exp(0.095 * age) * HR[(haq * 2).astype(int)]
    end = np.minimum(T, np.log1p(0.095 * rng.exponential(size=n) / rate) / 0.095)
    t, cost, qaly = np.zeros((3, n))

    def spend(i, length, h, drift, price):
        a = t[i]
        b = np.minimum(a + length, end[i])
        c, q = stay(a, b, h, drift, price)
        cost[i] += c
        qaly[i] += q
        t[i] = b
        return b - a

    i = np.arange(n)
    for k in sequence:
        price, good, moderate, shape, scale, drift = DRUGS[k]
        spend(i, 0.5, haq[i], 0, price)
        i = i[t[i] < end[i]]
        cost[i] += 250 * np.exp(-R * t[i])
        u = rng.random(i.size)
        ok = u < good + moderate
        j, is_good = i[ok], u[ok] < good
        wait = scale * np.where(is_good, 1.3, 1) * rng.weibull(shape, j.size)
        spent = spend(j, wait, np.maximum(0, haq[j] - np.where(is_good, 0.67, 0.32)), drift, price)
        haq[j] = np.minimum(3, haq[j] + drift * spent)
        i = i[t[i] < end[i]]
    spend(i, np.inf, haq[i], 0.06, 400)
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
