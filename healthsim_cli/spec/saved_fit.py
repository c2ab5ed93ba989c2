"""One fitted model, as it is read from the tables that `healthsim fit` wrote."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from healthsim_cli.errors import Place, listing, suggest
from healthsim_cli.formulas.durations import YEARS_IN
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.survival.fitted_models import CURE_PREFIX, FittedModel
from healthsim_cli.tables.cells import matching, unprotect
from healthsim_cli.tables.table import Table

_FIT_AGAIN = "fit the curves again, to replace the tables"


@frozen
class Covariate:
    """A covariate of a fit. A number has its `term`. A category has `levels`: the term of each, or None for none."""

    term: str | None
    levels: dict[str, str | None]


@frozen
class SavedFit:
    """A model that was fitted to one group of patients.

    Attributes:
        model: The family.
        group: The group.
        unit: The unit of the patients' times; empty if it was not given.
        is_relative: Whether it is of relative survival, which leaves out the general population's hazard.
        estimates: By term, on the scale of estimation.
        covariance: Of the estimates, in their order.
        covariates: By the name of their column.
        knots: A spline's knots, as log times.
    """

    model: FittedModel
    group: str
    unit: str
    is_relative: bool
    estimates: dict[str, float]
    covariance: list[list[float]]
    covariates: dict[str, Covariate]
    knots: list[float]


@frozen
class FitParameter:
    """A fit as a vector among a model's parameters: the vector's `name`, and the name of each term's entry."""

    fit: SavedFit
    name: str
    entries: dict[str, str]


class FitFolder:
    """The tables of a fit, for one curve of a model.

    Args:
        read: Gives a table by its name.
        place: Gives the place of one of the curve's keys.
    """

    def __init__(self, read: Callable[[str], Table], place: Callable[..., Place]) -> None:
        self._read = read
        self._place = place
        self.groups = list(dict.fromkeys(_texts(read("fits"), "group")))

    def find_group(self, name: str | None) -> str:
        """The group that the curve names, which it need not do if there is only one."""
        if name is None:
            if len(self.groups) > 1:
                message = f"there is a separate fit for each of {listing(self.groups)}, so add `group` to name one"
                raise self._place().error(message, "`group: strategy` gives each strategy the fit of its own name")
            return self.groups[0]
        found = matching(name, self.groups)
        if len(found) != 1:
            raise self._place("group").error(f"there is no fit for the group {name!r}; {suggest(name, self.groups)}")
        return self.groups[found[0]]

    def fit(self, name: str, group: str) -> SavedFit:
        """The fit of one model. Raises an error unless it reached a true maximum."""
        model, row = self._find_model(name, group)
        key = {"group": group, "model": model.name}
        table = _rows(self._read("estimates"), **key)
        estimates = dict(zip(_texts(table, "term"), table.numbers("estimate").tolist(), strict=True))
        covariates = self._covariates(group) if len(estimates) > len(model.transforms) else {}
        knots = _rows(self._read("knots"), **key).numbers("knot").tolist() if model.is_spline else []
        unit = _texts(row, "unit")[0]

        terms = [term for each in covariates.values() for term in (each.term, *each.levels.values()) if term]
        has_terms = sorted(estimates) == sorted([*model.transforms, *terms])
        has_knots = not model.is_spline or (len(knots) == model.inner_knots + 2 and knots == sorted(set(knots)))
        if not (has_terms and has_knots and unit in ("", *YEARS_IN)):
            raise table.origin.error(f"the tables do not hold a whole fit of {model.name}", _FIT_AGAIN)
        covariance = _covariance(_rows(self._read("covariance"), **key), list(estimates))
        is_relative = _texts(row, "survival")[0] == "relative"
        return SavedFit(model, group, unit, is_relative, estimates, covariance, covariates, knots)

    def _find_model(self, name: str, group: str) -> tuple[FittedModel, Table]:
        """The model, and its row of `fits`. Where only cure models were fitted, `weibull` means `cure_weibull`."""
        fits = _rows(self._read("fits"), group=group)
        statuses = dict(zip(_texts(fits, "model"), _texts(fits, "status"), strict=True))
        has_only_cure = all(each.startswith(CURE_PREFIX) for each in statuses)
        found = CURE_PREFIX + name if has_only_cure and CURE_PREFIX + name in statuses else name
        model = FittedModel.named(found)
        place = self._place("model")
        if model is None or found not in statuses:
            raise place.error(f"{name!r} is not among the models that were fitted; {suggest(name, statuses)}")
        row = _rows(fits, model=found)
        if statuses[found] != "ok":
            usable = [each for each, status in statuses.items() if status == "ok"]
            which = f"the fit of {found}" + (f" to {group}" if len(self.groups) > 1 else "")
            raise place.error(
                f"{which} has the status {statuses[found]}, so it cannot be used: {_texts(row, 'reason')[0]}",
                f"choose from {listing(usable, 20)}" if usable else "no model could be fitted to these patients",
            )
        return model, row

    def _covariates(self, group: str) -> dict[str, Covariate]:
        table = _rows(self._read("covariates"), group=group)
        covariates: dict[str, Covariate] = {}
        columns = (_texts(table, heading) for heading in ("covariate", "level", "term"))
        for name, level, term in zip(*columns, strict=True):
            if level:
                covariates.setdefault(name, Covariate(None, {})).levels[level] = term or None
            else:
                covariates[name] = Covariate(term, {})
        return covariates


def _texts(table: Table, heading: str) -> list[str]:
    return [unprotect(text) for text in table.texts(heading)]


def _rows(table: Table, **wanted: str) -> Table:
    """The rows that have these texts in these columns."""
    matches = [[text == value for text in _texts(table, heading)] for heading, value in wanted.items()]
    return table.take(np.flatnonzero(np.all(matches, axis=0)))


def _covariance(table: Table, terms: list[str]) -> list[list[float]]:
    pairs = zip(_texts(table, "row"), _texts(table, "column"), strict=True)
    cells = dict(zip(pairs, table.numbers("covariance").tolist(), strict=True))
    if any((row, column) not in cells for row in terms for column in terms):
        raise table.origin.error(f"this lacks some of the covariances of {listing(terms)}", _FIT_AGAIN)
    return [[cells[row, column] for column in terms] for row in terms]
