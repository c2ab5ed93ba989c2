"""The people whom a decision will affect, which turns the value of information for one person into a total."""

from __future__ import annotations

import math
from dataclasses import dataclass

from healthsim_cli.errors import InputError, Problems


@dataclass(frozen=True)
class AffectedPopulation:
    """`incidence` people a year meet the decision for `years`. The first year's are not discounted."""

    incidence: float
    years: float
    discount_rate: float = 0.0

    def __post_init__(self) -> None:
        problems = Problems()
        if not 0 < self.incidence < math.inf:
            problems.add(InputError(f"--incidence: {self.incidence:g} is not a number of people a year above 0"))
        if not 0 < self.years < math.inf:
            problems.add(InputError(f"--years: {self.years:g} is not a number of years above 0"))
        if not 0 <= self.discount_rate < 1:
            problems.add(
                InputError(f"--discount-rate: {self.discount_rate:g} is not between 0 and 1; write 3.5% or 0.035")
            )
        problems.raise_any()

    @property
    def size(self) -> float:
        """The discounted number of people; a part of a year counts in proportion."""
        whole, part = divmod(self.years, 1)
        rate = math.log1p(self.discount_rate)
        annuity = math.expm1(-rate * whole) / math.expm1(-rate) if rate else whole
        return self.incidence * (annuity + part * math.exp(-rate * whole))
