"""Partitioned survival in weekly cycles over 40 years, with waning, a floor of general mortality and doses."""

from jobs.job import CONFIGS, MODELS, SMALL_COHORT, Job, by_hand, healthsim

EXAMPLE = CONFIGS / "oncology.yaml"
WITH_FORMULAS = MODELS / "oncology" / "hazard_formulas.yaml"
DRAWS = 5000
BY_HAND = by_hand(MODELS / "oncology" / "by_hand.py", DRAWS)

JOBS = [
    Job("oncology PSA, 5,000 draws", healthsim("psa", EXAMPLE, "--draws", DRAWS, "--workers", 1), BY_HAND, target=4),
    Job(
        "oncology PSA with hazard formulas, 5,000 draws",
        healthsim("psa", WITH_FORMULAS, "--draws", DRAWS, "--workers", 1),
        BY_HAND,
        target=10,
    ),
    Job("oncology base case", healthsim("cohort", EXAMPLE), SMALL_COHORT, target=2),
    Job("oncology base case with hazard formulas", healthsim("cohort", WITH_FORMULAS), SMALL_COHORT, target=2),
]
