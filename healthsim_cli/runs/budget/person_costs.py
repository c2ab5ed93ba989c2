"""What one person costs in each cycle after starting, undiscounted.

In continuous time that is a row of the accrual. In cycles it is not: a row there has the values of time spent, which
count in the cycle before it, the one after it or both, together with those of the moves that led to it. So the model
is run with a second copy of each component, which takes the values of time spent and keeps them apart.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from healthsim_cli.engines.totals import Detail, Totals, kept
from healthsim_cli.errors import Problems
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import StateRules, Strategy
from healthsim_cli.model.timeline import YEARS_IN
from healthsim_cli.runs.budget.calendar import Calendar
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.means import per_person

# By `count`, how much of a cycle's value comes from the row that begins it. The rest is from the row that ends it.
_FIRST_ROW_SHARE = {"trapezoid": 0.5, "start": 1.0, "end": 0.0}


class PersonCosts:
    """Says how to run a model for its budget, and reads each cycle's values from the totals.

    It raises an `InputError` if the model's horizon or its way of counting does not suit a budget.

    Attributes:
        job: What to run. It stops where the budget does.
    """

    def __init__(self, job: Job, calendar: Calendar) -> None:
        model = job.model
        _check_horizon(model, calendar.budget.years)
        self._cycles = calendar.cycles
        self._first_row_shares = None if job.engine.is_continuous else _first_row_shares(model)

        timeline = model.timeline
        if calendar.end < timeline.horizon:
            timeline = replace(timeline, horizon=calendar.end, unrounded_horizon=None)
        rows = timeline.cycles + 1
        components = tuple(replace(each, weights=each.weights[:rows]) for each in model.components)
        model = replace(model, timeline=timeline, components=components)
        if self._first_row_shares is not None:
            model = _with_time_spent_apart(model, self._first_row_shares)
        self.job = replace(job, model=model, detail=Detail(accrual=True, due_at_row=not job.engine.is_continuous))

    def by_cycle(self, totals: Totals) -> np.ndarray:
        """(strategy, cycle, component, draw) The mean over the whole population, for each of the budget's cycles."""
        values = self._means(totals.undiscounted_accrual, totals)
        if self._first_row_shares is not None:
            due_at_row = self._means(totals.due_at_row, totals)
            values = _rows_to_cycles(values, due_at_row, self._first_row_shares)
        values = values[:, : self._cycles]
        missing = self._cycles - values.shape[1]  # a tree alone has a single cycle
        return np.pad(values, ((0, 0), (0, missing), (0, 0), (0, 0)))

    def _means(self, sums: np.ndarray | None, totals: Totals) -> np.ndarray:
        return per_person(self.job.model, kept(sums), totals.weight)[:, 0]


def _check_horizon(model: Model, years: int) -> None:
    timeline = model.timeline
    horizon = timeline.horizon * YEARS_IN[timeline.unit]
    if model.form != "tree" and horizon < years - ABSOLUTE_TOLERANCE:
        raise timeline.place.error(
            f"the horizon is {horizon:.6g} of the budget's {years} years, so the later costs of those who start "
            "first are unknown",
            f"set time.horizon to `{years} years` or more, or lower budget.years",
            "if people cost nothing after some time, move them then to a state that has no costs",
        )


def _first_row_shares(model: Model) -> np.ndarray:
    """(component) The entry of `_FIRST_ROW_SHARE` for the weights of each. Those of doses are the rule `start`."""
    weights = {share: model.timeline.weights(rule) for rule, share in _FIRST_ROW_SHARE.items()}
    states = [rules for strategy in model.bound_strategies for rules in strategy.states]
    of_time_spent = {position for rules in states for position, _ in rules.values}
    of_time_spent |= {each.component for rules in states for each in rules.while_values}

    problems = Problems()
    shares = []
    for position, component in enumerate(model.components):
        matches = [share for share, each in weights.items() if np.array_equal(each, component.weights)]
        shares.append(matches[0] if matches else _FIRST_ROW_SHARE["trapezoid"])
        if not matches and component.kind == "cost" and position in of_time_spent:
            with problems.collect():
                _refuse_count(model, component.name)
    problems.raise_any()
    return np.array(shares)


def _refuse_count(model: Model, component: str) -> None:
    path: tuple[str, ...] = ("time", "count")
    count = model.spec.time.count
    for name, spec in model.spec.costs.items():
        labels = [name, *(label for item in spec.for_each or () for label in (item, f"{name}.{item}"))]
        if spec.count and component in labels:
            path = ("costs", name, "count")
            count = spec.count
    raise model.place(*path).error(
        f"a budget adds up what each cycle costs, so it needs `count` to be trapezoid, start or end, and not {count}",
        f"set {'.'.join(path)} to one of those for the budget, such as in a scenario",
    )


def _with_time_spent_apart(model: Model, first_row_shares: np.ndarray) -> Model:
    """The model with a copy of each component after them all. A copy has the values of time spent, in whole rows."""
    offset = len(model.components)
    rule_of_share = {0.5: "all", 1.0: "start", 0.0: "end"}  # a row that no cycle counts need have no valid value
    copies = [
        replace(component, weights=model.timeline.weights(rule_of_share[share]))
        for component, share in zip(model.components, first_row_shares, strict=True)
    ]

    def of_state(rules: StateRules) -> StateRules:
        return replace(
            rules,
            values=tuple((position + offset, formula) for position, formula in rules.values),
            while_values=tuple(replace(each, component=each.component + offset) for each in rules.while_values),
        )

    def of_strategy(strategy: Strategy) -> Strategy:
        return replace(strategy, states=tuple(map(of_state, strategy.states)), discounting=strategy.discounting * 2)

    strategies = tuple(map(of_strategy, model.bound_strategies))
    return replace(model, components=(*model.components, *copies), bound_strategies=strategies)


def _rows_to_cycles(rows: np.ndarray, due_at_row: np.ndarray, first_row_shares: np.ndarray) -> np.ndarray:
    """Each cycle's values, from arrays (strategy, row, component, draw) of a model with time spent apart."""
    one_off, time_spent = np.split(rows, 2, axis=2)
    first_row = first_row_shares[:, None]
    of_time_spent = first_row * time_spent[:, :-1] + (1 - first_row) * time_spent[:, 1:]

    # What is paid at the very time of a row falls in the cycle which that begins. Any other move led up to its row.
    at_row = due_at_row[:, :, : len(first_row_shares)].copy()
    at_row[:, 0] = one_off[:, 0]
    before_row = one_off - at_row
    return of_time_spent + at_row[:, :-1] + before_row[:, 1:]
