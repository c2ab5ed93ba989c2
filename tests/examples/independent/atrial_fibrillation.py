"""The warfarin model with a state for every history: the figures in configs/atrial_fibrillation.verify.yaml.

Name a life table after it to use that in place of the synthetic one.
"""

import csv
import math
import sys
from collections import defaultdict
from pathlib import Path

SYNTHETIC = Path(__file__).parents[3] / "sample_inputs/atrial_fibrillation/synthetic_life_table.csv"

# Log hazard on warfarin, ratio off it, log ratios after B, I, M and S, the flag set, share who stop, cost, QALYs lost.
EVENTS = {
    "infarction": (-4.873117, 1, (0, 0, 0, 0), "M", 0, 4830.48, 0.096),
    "stroke": (-4.4773862, 2.976618826, (0.277631737, 0.576613364, 0.21511138, 1.386294361), "S", 0.1, 11626, 0.59),
    "death": (-3.2708028, 1.6040906064, (0.277071893, 0.277071893, 0.028399475, 0.277071893), "", 0, 0, 0),
    "tia": (-3.87591358, 2.22699259344, (0, 0, 0, 0), "", 0.1, 1064, 0.1965),
    "bleed": (-2.7859986, 0.5257700236, (1.199964783, 1.08180517, 0.21511138, 0.329303747), "B", 0.3, 1751.5, 0.03),
    "embolism": (-4.0347186, 13.5326991605, (0.3074847, 0.598836501, 0.254642218, 1.283707772), "", 0.1, 2373, 0.1965),
    "brain": (-4.7389252, 0.5257700236, (1.264126727, 2.32238772, -0.061875404, 0.494696242), "I", 1, 11453, 0.179),
}
UTILITIES = {"B": 0.69, "S": 0.69, "M": 0.718, "I": 3.941 / 5.326}
FROM_75 = (0.6 * 191.17 / 254.89 + 0.4 * 406.37 / 572.35) / (0.6 * 388.47 / 498.04 + 0.4 * 551.74 / 707.36)


def hazards(is_treated, history, mortality_ratio):
    by_event = {}
    for event, (log_hazard, ratio_off, log_ratios, *_) in EVENTS.items():
        log_hazard += sum(log_ratio for flag, log_ratio in zip("BIMS", log_ratios, strict=True) if flag in history)
        by_event[event] = math.exp(log_hazard) * (1 if is_treated else ratio_off)
    by_event["death"] *= mortality_ratio
    return by_event


def totals(life_table):
    """Discounted cost and QALYs."""
    with open(life_table, encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    mortality = {int(row["age"]): -math.log(1 - 0.6 * float(row["male"]) - 0.4 * float(row["female"])) for row in rows}
    cohort = {(True, frozenset()): 1.0}
    total_cost = total_qalys = 0
    for quarter in range(121):
        age = 70 + quarter // 4
        weight = (0.5 if quarter in (0, 120) else 1) * 1.035 ** (-(quarter + 1) / 4)
        after = defaultdict(float)
        for (is_treated, history), share in cohort.items():
            cost = 105.135 * is_treated + 3613 * bool(history & {"S", "I"})
            qalys = 0.779 / 4 * math.prod(UTILITIES[flag] / 0.779 for flag in history)
            by_event = hazards(is_treated, history, mortality[age] / mortality[70])
            total = sum(by_event.values())
            after[is_treated, history] += share * math.exp(-total / 4)
            for event, (*_, flag, stopping, event_cost, loss) in EVENTS.items():
                probability = -math.expm1(-total / 4) * by_event[event] / total
                cost += probability * event_cost
                qalys -= probability * loss
                if event != "death":
                    after[is_treated, history | set(flag)] += share * probability * (1 - stopping)
                    after[False, history | set(flag)] += share * probability * stopping
            total_cost += weight * share * cost
            total_qalys += weight * share * qalys * (FROM_75 if age >= 75 else 1)
        cohort = after
    return total_cost, total_qalys


if __name__ == "__main__":
    print("strategy,cost,effect")
    print("Base", *totals(sys.argv[1] if len(sys.argv) > 1 else SYNTHETIC), sep=",")
