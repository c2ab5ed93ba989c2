"""Running a model on an engine: the base case, the PSA and `check`."""
