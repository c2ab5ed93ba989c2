"""The `tree` table: each path of the decision tree, with its probability and the outcomes of those who take it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from healthsim_cli.engines.totals import Detail, Totals, kept
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.means import by_group, by_outcome, per_person
from healthsim_cli.runs.tables import tidy


def tree_at_base_values(job: Job, runner: Runner | None) -> pd.DataFrame:
    """The table for a PSA, which runs the base case once for it."""
    (totals,) = replace(job, detail=Detail(tree=True)).run_blocks(Draws(), runner)
    return tree_table(job.model, totals)


def tree_table(model: Model, totals: Totals) -> pd.DataFrame:
    """The table of a base case. A path that nobody takes has no outcomes."""
    tree_path_weight = kept(totals.tree_path_weight)
    probabilities = per_person(model, tree_path_weight, totals.weight)[..., 0]  # (strategy, group, path)
    on_path = by_group(model, tree_path_weight)
    with np.errstate(all="ignore"):
        outcomes = by_outcome(model, by_group(model, kept(totals.by_tree_path)))[..., 0] / np.where(
            on_path > 0, on_path, np.nan
        )

    tables = []
    for position, strategy in enumerate(model.bound_strategies):
        paths = strategy.start.labels
        columns = {"probability": probabilities[position, :, : len(paths)]}
        columns |= {name: outcomes[position, :, : len(paths), each] for each, name in enumerate(model.outcomes)}
        tables.append(tidy({"strategy": [strategy.name], "group": model.groups, "path": paths}, **columns))
    return pd.concat(tables, ignore_index=True)
