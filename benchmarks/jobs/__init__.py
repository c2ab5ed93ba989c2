"""The jobs that `real_jobs.py` times, a module for each model."""
