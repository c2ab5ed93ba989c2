"""The people whom a decision will affect, who turn the value of information for one person into a total."""

from __future__ import annotations

import math
from dataclasses import dataclass

from healthsim_cli.errors import Problems
from healthsim_cli.options import option_place
from healthsim_cli.record import PopulationRecord


@dataclass(frozen=True)
class AffectedPopulation:
    """The people whom a decision will affect. Given to `run_cea`, it adds the population EVPI and EVPPI.

    Args:
        incidence: The number of people a year who face the decision.
        years: For how many years the decision will stand. A part of a year counts in proportion.
        discount_rate: The yearly rate at which later people are discounted, such as 0.035. The first year's are not.

    Example:
        >>> population = healthsim.AffectedPopulation(incidence=40_000, years=10, discount_rate=0.06)
        >>> round(population.size)
        312068
        >>> analysis = healthsim.run_cea(healthsim.run_psa(model, 20), population=population)
        >>> list(analysis["evpi"].columns)
        ['group', 'wtp', 'evpi', 'se', 'population_evpi']
    """

    incidence: float
    years: float
    discount_rate: float = 0.0

    def __post_init__(self) -> None:
        problems = Problems()
        if not 0 < self.incidence < math.inf:
            message = f"{self.incidence:g} is not a number of people a year above 0"
            problems.add(option_place("incidence").error(message))
        if not 0 < self.years < math.inf:
            problems.add(option_place("years").error(f"{self.years:g} is not a number of years above 0"))
        if not 0 <= self.discount_rate < 1:
            message = f"{self.discount_rate:g} is not between 0 and 1; write 3.5% or 0.035"
            problems.add(option_place("discount_rate").error(message))
        problems.raise_any()

    @property
    def size(self) -> float:
        """The discounted number of people over all the years."""
        whole_years, part_year = divmod(self.years, 1)
        rate = math.log1p(self.discount_rate)  # continuous
        annuity = math.expm1(-rate * whole_years) / math.expm1(-rate) if rate else whole_years
        return self.incidence * (annuity + part_year * math.exp(-rate * whole_years))

    @property
    def record(self) -> PopulationRecord:
        """Its entry in `run.json`."""
        return PopulationRecord(
            incidence=self.incidence, years=self.years, discount_rate=self.discount_rate, size=self.size
        )
