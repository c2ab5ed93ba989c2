"""The diabetes example, simulated a year at a time in NumPy: the figures in configs/diabetes.verify.yaml.

    python diabetes.py [PEOPLE]

Both strategies have the same people and the same random numbers. Each figure is a mean, with its standard error.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy.special import expit

TABLES = Path(__file__).parents[3] / "sample_inputs/diabetes"
YEARS = 40
PEOPLE_AT_ONCE = 20_000
STRATEGIES = {"Control": (0, 0), "Tighter glucose": (0.5, 100)}  # the HbA1c taken off, and the yearly cost of that
OUTCOMES = ("cost", "effect", "n_mi", "n_stroke", "n_amp")

# The cost in the year of the event, the cost in each later year, and the loss of utility.
COMPLICATIONS = {
    "chf": (5650, 4277, 0.108),
    "ihd": (14001, 3550, 0.090),
    "mi": (9518, 3424, 0.055),
    "stroke": (10755, 3534, 0.164),
    "blind": (4247, 2206, 0.074),
    "ulcer": (7076, 1072, 0.170),
    "amp": (15153, 5328, 0.280),
    "renal": (43359, 43359, 0.204),
}
ACUTE_COST, LATER_COST, UTILITY_LOSS = np.array(list(COMPLICATIONS.values())).T


def read(name):
    """{column: {row: number}}."""
    with open(TABLES / f"synthetic_{name}.csv", encoding="utf-8") as file:
        (_, *columns), *rows = csv.reader(file)
    return {column: {row[0]: float(row[position]) for row in rows} for position, column in enumerate(columns, 1)}


EQUATIONS = read("equations")
SHAPES = read("shapes")["shape"]
DRIFT = read("drift")


def probabilities(terms):
    """A function from an equation's name to each person's probability for the year."""
    age = terms["age_now"]
    duration = terms["duration_now"]

    def probability(equation):
        predictor = sum(value * terms[term] for term, value in EQUATIONS[equation].items() if value)
        if equation not in SHAPES:
            return expit(predictor)
        shape = SHAPES[equation]
        if equation.startswith("die"):
            baseline = (np.exp(shape * (age + 1)) - np.exp(shape * age)) / shape
        else:
            baseline = (duration + 1) ** shape - duration**shape
        return 1 - np.exp(-np.exp(predictor) * baseline)

    return probability


def terms_of(factors, age, year):
    """The terms that the equations read, apart from the complications and the treated HbA1c."""
    return factors | {
        **dict.fromkeys(["black", "indian", "af", "pvd"], 0),
        **{"intercept": 1, "egfr_tens": 7, "egfr_low": 6, "egfr_high": 1},
        "age_now": age + year,
        "age_at_diagnosis": age - 8,
        "duration_now": 8 + year,
        "thin": factors["bmi"] < 18.5,
        "heavy": factors["bmi"] >= 25,
        "hdl_tenths": 10 * factors["hdl"],
        "ldl_tenths": 10 * factors["ldl"],
        "ldl_high": np.maximum(10 * factors["ldl"] - 35, 0),
        "pulse_tens": factors["pulse"] / 10,
        "sbp_tens": factors["sbp"] / 10,
    }


def one_year(terms, had, uniforms):
    """(complication, person) the new ones; and who has a further amputation, and who dies."""
    terms |= {f"had_{name}": row for name, row in zip(COMPLICATIONS, had, strict=True)}
    p = probabilities(terms)
    risks = {name: ~terms[f"had_{name}"] * p(name) for name in ("chf", "ihd", "blind", "ulcer", "renal")}
    risks["mi"] = np.where(terms["had_mi"], p("mi_again"), np.where(terms["female"], p("mi_woman"), p("mi_man")))
    risks["stroke"] = np.where(terms["had_stroke"], p("stroke_again"), p("stroke"))
    risks["amp"] = ~terms["had_amp"] * np.where(terms["had_ulcer"], p("amp_ulcer"), p("amp"))
    new = uniforms[:8] < [risks[name] for name in COMPLICATIONS]
    terms |= {f"new_{name}": row for name, row in zip(COMPLICATIONS, new, strict=True)}
    terms["new_amp2"] = uniforms[8] < terms["had_amp"] * p("amp_again")

    has_history = had.any(axis=0)
    with_new = np.where(has_history, p("die_both"), p("die_first"))
    without_new = np.where(has_history, p("die_history"), p("die_well"))
    return new, terms["new_amp2"], uniforms[9] < np.where(new.any(axis=0), with_new, without_new)


def simulate(people, rng):
    """(strategy, outcome, person) totals."""
    age = rng.uniform(56, 76, people)
    female = np.arange(people) % 2
    fixed = {"female": female, "smoker": rng.random(people) < 0.15, "albuminuria": rng.random(people) < 0.2}
    covariance = np.outer([4, 15, 1], [4, 15, 1]) * [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]]
    bmi, sbp, hba1c = rng.multivariate_normal([28, 145, 7.5], covariance, people).T
    first = {"bmi": bmi, "sbp": sbp, "hba1c": hba1c, "ldl": 3, "hdl": 1.3, "pulse": 79, "wbc": 7, "haem": 15}

    factors = dict(first)
    totals = np.zeros((len(STRATEGIES), len(OUTCOMES), people))
    had = np.zeros((len(STRATEGIES), len(COMPLICATIONS), people), bool)
    alive = np.ones((len(STRATEGIES), people), bool)
    counted = [list(COMPLICATIONS).index(outcome.removeprefix("n_")) for outcome in OUTCOMES[2:]]
    for year in range(YEARS):
        uniforms = rng.random((10, people))
        for strategy, (lowering, drug_cost) in enumerate(STRATEGIES.values()):
            terms = terms_of(factors | fixed, age, year) | {"hba1c_treated": factors["hba1c"] - lowering}
            new, further_amputation, dies = one_year(terms, had[strategy], uniforms)
            totals[strategy, 2:] += new[counted] & alive[strategy]
            alive[strategy] &= ~dies
            weight = alive[strategy] / 1.03 ** (year + 1)
            cost = 1990 + drug_cost + ACUTE_COST @ new + 15153 * further_amputation + LATER_COST @ had[strategy]
            had[strategy] |= new
            totals[strategy, 0] += weight * cost
            totals[strategy, 1] += weight * (0.785 - (UTILITY_LOSS[:, None] * had[strategy]).max(axis=0))
        for name, last in factors.items():
            covariates = {"cons": 1, "female": female, "log_duration": np.log(9 + year), "last": last}
            covariates |= {"first": first[name], "noise": rng.standard_normal(people)}
            factors[name] = sum(DRIFT[column][name] * values for column, values in covariates.items())
    return totals


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    generator = np.random.default_rng(2013)
    parts = [simulate(min(PEOPLE_AT_ONCE, count - done), generator) for done in range(0, count, PEOPLE_AT_ONCE)]
    control, treated = np.concatenate(parts, axis=2)
    print("strategy", *OUTCOMES, sep=",")
    for label, outcomes in zip([*STRATEGIES, "Difference"], [control, treated, treated - control], strict=True):
        print(label, *(f"{each.mean():.6g} ({each.std() / np.sqrt(count):.2g})" for each in outcomes), sep=",")
