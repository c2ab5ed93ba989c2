"""The patients who are fitted together: their covariates as columns of numbers, and the arms that they are shown in."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.fitting.patients import Patients, Variable
from healthsim_cli.errors import listing
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.survival.fitted_models import CURED_SHARE, DEFAULT_MODELS, FittedModel
from healthsim_cli.tables.numbers import format_number

_MOST_ARMS = 12
_COLLINEAR = 1e-7  # what is left of a standardised column, once the earlier ones have explained what they can


class Term(NamedTuple):
    """A covariate, or one level of it. `name` is that of its coefficient, and is empty for a reference level."""

    covariate: str
    level: str
    name: str


@frozen
class Arm:
    """Patients who share their categorical covariates, and so have one Kaplan–Meier curve and one fitted curve.

    Attributes:
        label: Such as `arm=New`. It is empty where there are no such covariates.
        patients: Those patients.
        covariates: (coefficient,) What the curve is shown for: their levels, and the group's means of the rest.
    """

    label: str
    patients: Patients
    covariates: Array


@frozen
class Group:
    """Patients to whom each model is fitted once.

    Attributes:
        name: Their value of the column `by`, or "all".
        patients: Those patients.
        terms: Their covariates, with each level that any of them has.
        design: (patient, coefficient) What each coefficient multiplies.
        arms: The patients, divided for the tables and figures.
        at_means: The covariates that the arms' curves hold at their means.
    """

    name: str
    patients: Patients
    terms: list[Term]
    design: Array
    arms: list[Arm]
    at_means: list[str]

    @classmethod
    def of(cls, name: str, patients: Patients) -> Group:
        terms, design = _design(patients)
        arms, at_means = _arms(patients, terms, design)
        return cls(name, patients, terms, design, arms, at_means)

    @property
    def coefficients(self) -> list[str]:
        return [term.name for term in self.terms if term.name]

    def rare_levels(self) -> Iterator[str]:
        """The levels of categories that one or two patients have, such as `arm=Nwe`."""
        for covariate in self.patients.covariates:
            for level, has_level in _levels(covariate):
                if has_level.sum() <= 2:
                    yield f"{covariate.name}={level}"

    def obstacle(self) -> str:
        """Why no model can be fitted to these patients; empty if nothing is in the way."""
        patients = self.patients
        if not patients.event.any():
            return "nobody has the event; check that events and censored times are not the wrong way round"
        for covariate in patients.covariates:
            levels = list(_levels(covariate))
            if len(levels) == 1:
                return f"everyone has {covariate.name}={levels[0][0]}, so its effect cannot be estimated; leave it out"
            for level, has_level in levels:
                if not patients.event[has_level].any():
                    return (
                        f"nobody with {covariate.name}={level} has the event, so its effect has no finite estimate; "
                        "merge it with another level, or leave out those patients"
                    )
        return self._collinearity()

    def _collinearity(self) -> str:
        names = self.coefficients
        if len(names) < 2:
            return ""
        centred = self.design - self.design.mean(axis=0)
        columns = centred / np.linalg.norm(centred, axis=0)
        for position in range(1, len(names)):
            earlier = columns[:, :position]
            multiples = np.linalg.lstsq(earlier, columns[:, position])[0]
            if np.linalg.norm(columns[:, position] - earlier @ multiples) < _COLLINEAR:
                others = [names[index] for index in np.flatnonzero(np.abs(multiples) > 1e-6)]
                return (
                    f"the covariates are collinear: {names[position]} can be worked out from {listing(others)}, "
                    "so their effects cannot be told apart; leave one out"
                )
        return ""


def split_into_groups(patients: Patients, by: Variable | None) -> list[Group]:
    """A group for each level of `by`, or one of everyone."""
    if by is None:
        return [Group.of(EVERYONE, patients)]
    return [Group.of(level, patients.take(has_level)) for level, has_level in _levels(by)]


def _levels(variable: Variable) -> Iterator[tuple[str, Array]]:
    """Each level that somebody has, and who has it. A number counts as a category if it has at most two values."""
    present = np.unique(variable.values)
    if variable.levels or len(present) <= 2:
        for value in present.tolist():
            yield variable.levels[value] if variable.levels else format_number(value), variable.values == value


def _design(patients: Patients) -> tuple[list[Term], Array]:
    """A coefficient is named as in R: `age`, or `armNew` for the level New of arm."""
    models = filter(None, map(FittedModel.named, (*DEFAULT_MODELS, "spline_odds_9")))
    taken = {CURED_SHARE, *(term for model in models for term in model.transforms)}
    terms = []
    columns = [np.empty((len(patients), 0))]
    for covariate in patients.covariates:
        parts = list(_levels(covariate)) if covariate.levels else [("", covariate.values)]
        if covariate.levels:
            reference, _ = parts.pop(0)
            terms.append(Term(covariate.name, reference, ""))
        for level, values in parts:
            name = covariate.name + level
            while name in taken:
                name += "_"
            taken.add(name)
            terms.append(Term(covariate.name, level, name))
            columns.append(values[:, None])
    return terms, np.hstack(columns)


def _arms(patients: Patients, terms: list[Term], design: Array) -> tuple[list[Arm], list[str]]:
    """Divides the patients by each categorical covariate in turn, unless that makes too many arms."""
    members: dict[tuple[str, ...], Array] = {(): np.ones(len(patients), dtype=bool)}
    at_means = []
    for covariate in patients.covariates:
        levels = list(_levels(covariate))
        divided = {
            (*labels, f"{covariate.name}={level}"): is_member & has_level
            for labels, is_member in members.items()
            for level, has_level in levels
            if (is_member & has_level).any()
        }
        if 0 < len(divided) <= _MOST_ARMS:
            members = divided
        else:
            at_means.append(covariate.name)
    is_at_mean = np.array([term.covariate in at_means for term in terms if term.name], dtype=bool)
    means = patients.weight @ design / patients.weight.sum()
    arms = [
        Arm(", ".join(labels), patients.take(is_member), np.where(is_at_mean, means, design[np.argmax(is_member)]))
        for labels, is_member in members.items()
    ]
    return arms, at_means
