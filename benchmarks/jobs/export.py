"""Exporting a model as a workbook, which should take under ten seconds."""

from jobs.job import CONFIGS, SMALL_COHORT, Job, healthsim

JOBS = [
    Job(f"export {name}", healthsim("export", CONFIGS / f"{name}.yaml", "--workers", 1), SMALL_COHORT)
    for name in ("hip_replacement", "weekly_oncology", "oncology")
]
