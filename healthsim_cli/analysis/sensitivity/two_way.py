"""Two-way analysis: a grid over two inputs, with the best strategy in each cell."""

from __future__ import annotations

from itertools import product

import pandas as pd

from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.study import Study
from healthsim_cli.runs.tables import Labels, tidy

_DEFAULT_POINTS = 11


def two_way_table(study: Study, x_input: Input, y_input: Input, points: int | None) -> pd.DataFrame:
    """A row for each strategy in each cell. One strategy a cell is `optimal`: the first, if several tie."""
    x_values = x_input.grid(points or _DEFAULT_POINTS)
    y_values = y_input.grid(points or _DEFAULT_POINTS)
    means = study.run([[(x_input, x), (y_input, y)] for x, y in product(x_values, y_values)])
    axes: dict[str, Labels] = {
        "parameter_x": [x_input.name],
        "parameter_y": [y_input.name],
        "x": x_values,
        "y": y_values,
        "strategy": study.model.strategies,
    }
    return tidy(axes).assign(
        cost=means.cost.ravel(),
        effect=means.effect.ravel(),
        nmb=means.net_benefit.ravel(),
        optimal=means.is_optimal.ravel(),
        base_x=x_input.base,
        base_y=y_input.base,
    )
