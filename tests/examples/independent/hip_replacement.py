"""The hip replacement cohort by matrix products: the base cases in configs/hip_replacement.verify.yaml."""

import csv
from pathlib import Path

import numpy as np

TABLES = Path(__file__).parents[3] / "sample_inputs" / "hip_replacement"
CYCLES = np.arange(1, 61)  # each year is credited to the state at its end
DISCOUNT_FACTORS = {
    "annual": lambda rate: (1 + rate) ** -CYCLES,
    "continuous": lambda rate: np.exp(-rate * CYCLES),
}


def read(name):
    return list(csv.DictReader((TABLES / f"{name}.csv").read_text(encoding="utf-8").splitlines()))


COEF = {row["term"]: float(row["estimate"]) for row in read("revision_coef")}
MORTALITY = read("mortality")
PATIENTS = read("patients")


def trace(sex, age, new):
    """The shares in Primary, Success, Revision and Revised at the end of each year. The rest are dead."""
    shape = np.exp(COEF["lngamma"])
    scale = np.exp(COEF["cons"] + COEF["age"] * age + COEF["male"] * (sex == "male") + COEF["np1"] * new)
    rows = [np.array([1, 0, 0, 0])]
    for year in CYCLES:
        p_death = [float(row[sex]) for row in MORTALITY if int(row["age"]) <= age + year][-1]
        p_failure = 1 - np.exp(scale * ((year - 1) ** shape - year**shape))
        matrix = [
            [0, 1 - 0.02, 0, 0],
            [0, 1 - p_failure - p_death, p_failure, 0],
            [0, 0, 0, 1 - 0.02 - p_death],
            [0, 0, 0.04, 1 - 0.04 - p_death],
        ]
        rows.append(rows[-1] @ matrix)
    return np.array(rows[1:])


def totals(shares, discount):
    """Discounted QALYs and medical cost."""
    return discount(0.015) @ shares @ [0, 0.85, 0.30, 0.75], discount(0.06) @ shares @ [0, 0, 5294, 0]


if __name__ == "__main__":
    print("compounding,sex,age,strategy,effect,medical")
    weights = [float(patient["weight"]) for patient in PATIENTS]
    for compounding, discount in DISCOUNT_FACTORS.items():
        for strategy in ("Standard", "New"):
            results = [totals(trace(row["sex"], int(row["age"]), strategy == "New"), discount) for row in PATIENTS]
            for patient, result in zip(PATIENTS, results, strict=True):
                print(compounding, patient["sex"], patient["age"], strategy, *result, sep=",")
            print(compounding, "all", "all", strategy, *np.average(results, axis=0, weights=weights), sep=",")
