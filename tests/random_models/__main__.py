"""Compares healthsim with the interpreter on as many random models as you like, and prints those that disagree."""

import argparse
import sys
import tempfile
import traceback
from pathlib import Path

import healthsim_cli as healthsim
from tests.random_models.comparison.run import compare, describe
from tests.random_models.comparison.trial import Trial
from tests.random_models.generator.cases import generate


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.random_models", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first model's seed")
    parser.add_argument("--models", type=int, default=100, help="how many models")
    parser.add_argument("--thorough", action="store_true", help="run both psa and dsa, on every engine")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the model files in this folder")
    options = parser.parse_args()
    failed = []
    means_compared = 0
    with tempfile.TemporaryDirectory() as scratch, healthsim.Runner(workers=1) as runner:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for seed in range(options.first, options.first + options.models):
            trial = Trial(generate(seed), folder, runner)
            try:
                compare(trial, options.thorough)
            except Exception:
                trial.disagree("error", traceback.format_exc(limit=-3))
            means_compared += trial.means_compared
            if trial.disagreements:
                failed.append(seed)
                print(describe(trial), flush=True)
    print(
        f"{options.models} models, {means_compared} Monte Carlo comparisons; models that disagree: {failed or 'none'}"
    )
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
