"""Two-way analysis: a grid over two inputs, with the best strategy in each cell."""

from __future__ import annotations

import pandas as pd

from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.study import Study
from healthsim_cli.runs.tables import tidy

DEFAULT_POINTS = 11


def two_way_table(study: Study, across: Input, up: Input, points: int | None) -> pd.DataFrame:
    """A row for each strategy in each cell. One strategy a cell is `optimal`: the first, if several tie."""
    xs, ys = (each.grid(points or DEFAULT_POINTS) for each in (across, up))
    means = study.run([[(across, x), (up, y)] for x in xs for y in ys])
    axes = {
        "parameter_x": [across.name],
        "parameter_y": [up.name],
        "x": xs,
        "y": ys,
        "strategy": study.model.strategies,
    }
    return tidy(axes).assign(  # type: ignore[arg-type]
        cost=means.cost.ravel(),
        effect=means.effect.ravel(),
        nmb=means.nmb.ravel(),
        optimal=means.optimal.ravel(),
        base_x=across.base,
        base_y=up.base,
    )
