"""The QALY shortfall of patients under current care, and the severity weight that NICE gives for it.

The weights are those of NICE's manual (PMG36, section 6.2). The general population's QALYs are found by the rule of
McNamara, Schneider, Love-Koh, Doran and Gutacker (Value in Health, 2023).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.cea.population_norms import OLDEST_AGE, PopulationNorms
from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.errors import InputError, Problems, listing
from healthsim_cli.options import option, option_place
from healthsim_cli.record import RunRecord, ShortfallRecord

REFERENCE_CASE_RATE = 0.035
SEVERITY_WEIGHTS = ((1.7, 18, 0.95), (1.2, 12, 0.85))
"""Each weight, with the absolute and the proportional shortfall of which either earns it."""

_ROUNDING = 1e-9  # 20.1 − 8.1 reaches 12


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The general population with whom patients are compared. Given to `run_cea`, it adds the QALY shortfall.

    Give `age`, `female` and `norms`, or else `healthy_qalys` alone.

    Args:
        age: The patients' mean age at the start, in years.
        female: The share of them who are women.
        norms: A file or a DataFrame with the columns `age`, `sex`, `qx` and `utility`, for each year of age.
        utility_column: The heading of the utilities, if it is not `utility`.
        shortfall_rate: The yearly rate at which the general population's QALYs are discounted. By default it is the
            model's rate for effects, or 3.5% for another tool's results.
        healthy_qalys: The discounted QALYs of the general population, if they are known.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"strategy": ["Usual", "Drug"], "cost": [1000, 19000], "effect": [1.5, 2.0]})
        >>> analysis = healthsim.run_cea(table, shortfall=healthsim.Shortfall(healthy_qalys=12.7))
        >>> analysis["shortfall"]["weight"].tolist(), analysis["pairwise"]["weighted_icer"].tolist()
        ([1.2], [30000.0])
    """

    age: float | None = None
    female: float | None = None
    norms: pd.DataFrame | str | Path | None = None
    utility_column: str | None = None
    shortfall_rate: float | None = None
    healthy_qalys: float | None = None

    def __post_init__(self) -> None:
        self._check_which_are_given()
        problems = Problems()
        if self.healthy_qalys is not None and not 0 < self.healthy_qalys < math.inf:
            problems.add(option_place("healthy_qalys").error(f"{self.healthy_qalys:g} is not a number above 0"))
        if self.age is not None and not 0 <= self.age <= OLDEST_AGE:
            problems.add(option_place("age").error(f"{self.age:g} is not an age from 0 to {OLDEST_AGE}"))
        if self.female is not None and not 0 <= self.female <= 1:
            problems.add(option_place("female").error(f"{self.female:g} is not between 0 and 1; write 45% or 0.45"))
        if self.shortfall_rate is not None and not 0 <= self.shortfall_rate < 1:
            message = f"{self.shortfall_rate:g} is not between 0 and 1; write 3.5% or 0.035"
            problems.add(option_place("shortfall_rate").error(message))
        problems.raise_any()

    def _check_which_are_given(self) -> None:
        if self.healthy_qalys is None:
            missing = [option(name) for name in ("age", "female", "norms") if getattr(self, name) is None]
            if missing:
                raise option_place("shortfall").error(
                    f"this also needs {listing(missing)}",
                    f"or give the general population's QALYs themselves, with {option('healthy_qalys')} alone",
                )
            return
        others = [option(name) for name, value in vars(self).items() if value is not None and name != "healthy_qalys"]
        if others:
            raise option_place("healthy_qalys").error(
                f"this gives the general population's QALYs, so {listing(others)} would not be used",
                "give one or the other",
            )

    def record(self, run: RunRecord) -> ShortfallRecord:
        """The general population's QALYs and how they were found, for an analysis of `run`."""
        if self.healthy_qalys is not None:
            return ShortfallRecord(healthy_qalys=float(self.healthy_qalys))
        assert self.age is not None and self.female is not None and self.norms is not None
        rate = _rate_for_effects(run) if self.shortfall_rate is None else self.shortfall_rate
        norms = PopulationNorms(self.norms, self.utility_column or "utility")
        return ShortfallRecord(
            healthy_qalys=norms.expected_qalys(self.age, self.female, rate),
            age=self.age,
            female=self.female,
            discount_rate=rate,
            norms=norms.table.name,
            sha256=norms.table.sha256,
            utility_column=norms.utility_column,
        )


def _rate_for_effects(run: RunRecord) -> float:
    """The rate at which a run discounted its effects. Another tool is taken to have followed NICE's reference case."""
    if "model" not in run:
        return REFERENCE_CASE_RATE
    values = {parameter["name"]: parameter["value"] for parameter in run["model"].get("parameters", ())}
    rate = values.get("discount.effects")
    if rate is None or not math.isfinite(rate):
        raise option_place("shortfall").error(
            "the model does not discount its effects at one rate",
            f"give the rate for the general population's QALYs with {option('shortfall_rate')}",
        )
    return rate


def severity_weight(absolute: float, proportional: float) -> float:
    """The highest weight that either measure of shortfall reaches."""
    for weight, least_absolute, least_proportional in SEVERITY_WEIGHTS:
        if absolute >= least_absolute - _ROUNDING or proportional >= least_proportional - _ROUNDING:
            return weight
    return 1.0


def shortfall_table(groups: Sequence[GroupOutcomes], comparator: str, healthy_qalys: float) -> pd.DataFrame:
    """The `shortfall` table. It has one row, since a subgroup need not have the age and sex of the whole."""
    whole = _whole_population(groups)
    if comparator not in whole.strategies:
        raise option_place("shortfall").error(f"the comparator, {comparator}, has no results for {whole.name!r}")
    comparator_qalys = whole.effect[whole.strategies.index(comparator)].mean()
    absolute = healthy_qalys - comparator_qalys
    proportional = absolute / healthy_qalys
    row = {
        "group": whole.name,
        "healthy_qalys": healthy_qalys,
        "comparator_qalys": comparator_qalys,
        "absolute": absolute,
        "proportional": proportional,
        "weight": severity_weight(absolute, proportional),
    }
    return pd.DataFrame([row])


def _whole_population(groups: Sequence[GroupOutcomes]) -> GroupOutcomes:
    if len(groups) == 1 or groups[0].name == EVERYONE:
        return groups[0]
    raise InputError(
        f"{option('shortfall')} is for one population, and these results have only subgroups"
        f"\n  pick one with {option('where')}, and give its own age and share of women"
    )


def shortfall_warnings(table: pd.DataFrame, effect_name: str) -> Iterator[str]:
    """Warnings that the comparator's effects may not be the lifetime QALYs that a shortfall needs."""
    row = table.iloc[0]
    if effect_name and "qal" not in effect_name.lower():
        yield f"the shortfall takes the effect, {effect_name!r}, to be QALYs"
    if row["comparator_qalys"] <= 0:
        yield "the comparator has no QALYs above 0; a shortfall needs its total QALYs, and not increments or losses"
    elif row["absolute"] < 0:
        yield "the comparator has more QALYs than the general population; check the age, and that both are per person"
