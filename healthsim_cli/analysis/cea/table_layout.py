"""How another tool's table of results is laid out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from healthsim_cli.errors import InputError, listing
from healthsim_cli.options import option, option_place
from healthsim_cli.tables.options import ReadOptions

Heading = str | int
"""A column's heading, or its position in the file from 1."""


@dataclass(frozen=True)
class TableLayout:
    """Which columns of another tool's table hold what, for `run_cea`.

    A column left as None is looked for under its own name: `strategy`, `cost`, `effect`, `draw` or `group`. The last
    two may be absent. A number that is no heading is a position in the file, from 1.

    Args:
        strategy_column: The heading of the strategies' names.
        cost_column: The heading of the costs.
        effect_column: The heading of the effects, such as QALYs.
        draw_column: The heading of the numbers or labels of a PSA's draws.
        group_column: The heading of the subgroups' names.
        wide: For a table with one row for each draw: each strategy's cost heading and effect heading. It takes the
            place of the first three arguments.
        reading: How to read the file. Its encoding, delimiter and decimal mark apply to the parameters' file too.
        parameters_draw_column: The heading of the draws in the table of parameters, if it is not that of the results.
        parameters_sheet: The worksheet that holds the parameters.
        incremental: As `wide`, for a table of increments alone. Their comparator counts as 0, and takes its name from
            the `comparator` of `run_cea`.
        net_benefit: For a table of net monetary benefits alone: each strategy's heading. `run_cea` must be given the
            willingness to pay at which they were worked out.
        effects: A second table, of effects, where the first has only costs. Each has a column for each strategy, under
            the same heading unless `wide` or `incremental` pairs them.
        effects_sheet: The worksheet that holds those effects.
        match_by_row: Whether a table of parameters or effects that has no column of draws is in the results' order.

    Example:
        >>> import pandas as pd
        >>> results = pd.DataFrame({"arm": ["Old", "New"], "cost": [100, 600], "QALYs": [1.0, 1.5]})
        >>> layout = healthsim.TableLayout(strategy_column="arm", effect_column="QALYs")
        >>> healthsim.run_cea(results, layout=layout)["icer"]["icer"].dropna().tolist()
        [1000.0]
        >>> draws = pd.DataFrame({"extra cost": [400, 600], "extra QALYs": [0.4, 0.6]})
        >>> layout = healthsim.TableLayout(incremental={"New": ("extra cost", "extra QALYs")})
        >>> healthsim.run_cea(draws, layout=layout, comparator="Old")["pairwise"]["icer"].tolist()
        [1000.0]
    """

    strategy_column: str | None = None
    cost_column: str | None = None
    effect_column: str | None = None
    draw_column: str | None = None
    group_column: str | None = None
    wide: Mapping[str, tuple[Heading, Heading]] = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=ReadOptions)
    parameters_draw_column: str | None = None
    parameters_sheet: str | None = None
    incremental: Mapping[str, tuple[Heading, Heading]] = field(default_factory=dict)
    net_benefit: Mapping[str, Heading] = field(default_factory=dict)
    effects: pd.DataFrame | str | Path | None = None
    effects_sheet: str | None = None
    match_by_row: bool = False

    @property
    def is_wide(self) -> bool:
        """Whether each strategy has columns of its own."""
        return bool(self.wide or self.incremental or self.net_benefit) or self.effects is not None

    def check(self, measures: Sequence[str]) -> None:
        """Raises if the arguments do not go together, or with the `measures` that the analysis needs."""
        if self.effects_sheet and self.effects is None:
            raise InputError(f"{option('effects_sheet')} describes {option('effects', 'FILE')}, which is not given")
        if not self.is_wide:
            return
        kinds = [name for name in ("wide", "incremental", "net_benefit") if getattr(self, name)]
        if self.effects is not None and (self.net_benefit or not kinds):
            kinds.append("effects")
        if len(kinds) > 1:
            raise InputError(f"{listing(map(option, kinds))} are different layouts of the results: give only one")
        if self.strategy_column or self.cost_column or self.effect_column or set(measures) - {"effect", "cost"}:
            clashing = listing(option(f"{role}_column") for role in ("strategy", "cost", "effect"))
            held = "net benefit" if self.net_benefit else "cost and effect"
            raise InputError(
                f"{option(kinds[0])} names each strategy's {held}, and no other outcome: it does not go with "
                f"{clashing}, or {option('numbers_needed')} of anything but effect"
            )
        for strategy, pair in (self.wide or self.incremental).items():
            if isinstance(pair, str | int) or len(pair) != 2:
                raise option_place(kinds[0], key=strategy).error("give two columns, the cost's and the effect's")
