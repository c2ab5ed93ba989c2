"""All the comparisons of one case, and what is printed when one fails."""

import shlex

from tests.random_models.comparison.analyses import compare_dsa, compare_psa
from tests.random_models.comparison.by_cycles import compare_cohort, compare_micro
from tests.random_models.comparison.continuous import compare_des
from tests.random_models.generator.cases import KINDS

BASE_CASES = {"cohort": compare_cohort, "micro": compare_micro, "des": compare_des}


def compare(trial, thorough=False):
    """The base case on every engine that can run it, and `psa` or `dsa` on one. If `thorough`, both on all."""
    case = trial.case
    skipped = "cohort" if case.kind.slow_as_cohort and not thorough else None
    engines = [engine for engine in case.engines if engine != skipped]
    for engine in engines:
        BASE_CASES[engine](trial)
    if case.scenario:
        return
    analyses = [(analysis, engine) for analysis in (compare_psa, compare_dsa) for engine in engines]
    if not thorough:
        turn = case.seed + case.seed // (2 * len(KINDS))  # moves on with each kind, and with each round that gets here
        analyses = [analyses[turn % len(analyses)]]
    for analysis, engine in analyses:
        analysis(trial, engine)


def describe(trial):
    """The model file, with how it was run and the disagreements as comments below it."""
    case = trial.case
    options = ["--seed", str(case.seed)]
    if case.scenario:
        options += ["--scenario", case.scenario]
    for name, value in case.overrides.items():
        options += ["--set", f"{name}={value}"]
    lines = [f"model {case.seed} ({case.kind.name}), run with {shlex.join(options)}"]
    lines += [" ".join(f"{what}: {details}".split()) for what, details in trial.disagreements.items()]
    return case.text + "".join(f"# {line}\n" for line in lines)
