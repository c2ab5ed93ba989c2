"""A decision tree's PSA of 100,000 draws, against that of the hip model."""

from dataclasses import replace

from jobs.job import CONFIGS, Job, healthsim

OPTIONS = ("--draws", 100_000, "--workers", 1)

JOBS = [
    Job(
        "Catheter tree, PSA of 100,000 draws",
        healthsim("psa", CONFIGS / "catheter_dressing.yaml", *OPTIONS),
        baseline=replace(healthsim("psa", CONFIGS / "hip_replacement.yaml", *OPTIONS), name="hip PSA"),
        target=1,
    )
]
