"""The stroke example simulated one patient at a time in plain Python, sharing no code with healthsim.

It gives the whole-model figures in configs/stroke_policy.verify.yaml, with standard errors in brackets. Their 400,000
patients take a few minutes; a number after the script's name simulates that many instead.
"""

import bisect
import csv
import itertools
import math
import random
import statistics
import sys
from pathlib import Path

TABLES = Path(__file__).parents[3] / "sample_inputs" / "stroke_policy"
STATES = ["asymptomatic", "tia", "mi", "haemorrhagic", "ischaemic"]
EVENTS = [*STATES[1:], "death"]
SEVERITY = {"haemorrhagic": [15, 20, 20, 25, 20], "ischaemic": [30, 25, 20, 15, 10]}
TREATED = {"haemorrhagic": 1.3, "ischaemic": 0.65}
UTILITY = {"asymptomatic": 1, "tia": 0.9, "mi": 0.85, 1: 0.8, 2: 0.65, 3: 0.5, 4: 0.35, 5: 0.2}
LOG_COST_RATIO = {1: -0.6627, 2: -0.4237, 3: 0, 4: 0.7186, 5: 1.1307}
DISCOUNT = 1 / (1 + 0.05 / 12)


def read(name):
    return list(csv.DictReader((TABLES / f"{name}.csv").read_text().splitlines()))


def running_total(monthly):
    """Discounted to the start of the stay, as a function of the months stayed."""
    sums = [0, *itertools.accumulate(value * DISCOUNT**month for month, value in enumerate(monthly, 1)), 0]
    return lambda stay: sums[int(stay)] + stay % 1 * (sums[int(stay) + 1] - sums[int(stay)])


def monthly_costs(state):
    rows = [row for row in read("synthetic_costs") if row["state"].lower() == state]
    return [sum(float(text) for key, text in row.items() if key not in ("state", "month", "hs")) for row in rows]


PATIENTS = [{key: int(text) for key, text in row.items()} for row in read("synthetic_patients")]
SURVIVAL = read("synthetic_survival")
BASELINE = {column: [1, *(float(row[column]) for row in SURVIVAL)] for column in SURVIVAL[0]}
MEANS = {state: {row["term"]: float(row[state]) for row in read("means")} for state in STATES}
BETA = {
    (state, event): {row["term"]: float(row[event]) for row in read(f"synthetic_coefficients_{state}")}
    for state in STATES
    for event in EVENTS
}
COST = {state: running_total(monthly_costs(state)) for state in STATES}
MONTHS = running_total([1] * 600)


def wait(baseline, ratio, clock):
    """The clock's reading at the event, given that it has not come by `clock`."""
    month = int(clock)
    now = (1 - clock % 1) * baseline[month] ** ratio + clock % 1 * baseline[month + 1] ** ratio
    target = now * random.random()
    row = bisect.bisect(baseline, -target, key=lambda survival: -(survival**ratio))
    if row > 600:
        return math.inf
    above, below = baseline[row - 1] ** ratio, baseline[row] ** ratio
    return row - 1 + (above - target) / (above - below)


def simulate(patient, offered):
    state = next((name for name in STATES[1:] if patient[f"starts_{name}"]), "asymptomatic")
    x = patient | {f"had_{name}": state == name for name in STATES[1:]}
    rankin, treated = patient["start_rankin"], False
    end = min(600, 12 * (100 - patient["start_age"]))
    time = entered = cost = qalys = strokes = 0
    while state != "death" and time < end:
        age = patient["start_age"] + entered / 12
        x |= {"age": age, "age_squared": age**2} | {f"rankin{level}": rankin == level for level in range(1, 6)}
        centred = {term: x[term] - MEANS[state].get(term, 0) for term in BETA[state, "death"]}
        times = {"end": end, "intervention": 1 if offered and not treated else math.inf}
        for event in EVENTS:
            ratio = math.exp(sum(beta * centred[term] for term, beta in BETA[state, event].items()))
            ratio *= TREATED.get(event, 1) if treated else 1
            times[event] = entered + wait(BASELINE[f"{state}_to_{event}"], ratio, time - entered)
        event = min(times, key=times.get)

        before, after = time - entered, times[event] - entered
        months = DISCOUNT**entered * (MONTHS(after) - MONTHS(before))
        care = DISCOUNT**entered * (COST[state](after) - COST[state](before))
        cost += care * math.exp(LOG_COST_RATIO[rankin] if state in SEVERITY else 0) + 90 * treated * months
        qalys += UTILITY[rankin if state in SEVERITY else state] * months / 12
        time = times[event]
        if event == "intervention":
            treated, cost = True, cost + 1200 * DISCOUNT
        elif event in EVENTS:
            state, entered, x[f"had_{event}"] = event, time, True
            if event in SEVERITY:
                strokes, rankin = strokes + 1, random.choices(range(1, 6), SEVERITY[event])[0]
    return cost, qalys, strokes


if __name__ == "__main__":
    random.seed(1)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400_000
    print("strategy,cost,effect,strokes")
    for strategy, offered in (("No intervention", False), ("Intervention", True)):
        people = [simulate(patient, offered) for patient in itertools.islice(itertools.cycle(PATIENTS), count)]
        figures = [
            f"{statistics.fmean(values):.6g} ({statistics.stdev(values) / count**0.5:.3g})"
            for values in zip(*people, strict=True)
        ]
        print(strategy, *figures, sep=",")
