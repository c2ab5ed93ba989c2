"""The studies whose value is asked for: their designs, sample sizes and costs, checked."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from healthsim_cli import limits
from healthsim_cli.analysis.voi.study_design import by_sample_size
from healthsim_cli.errors import InputError
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option, option_place
from healthsim_cli.record import StudiesRecord

DEFAULT_SAMPLE_SIZES = (10, 20, 50, 100, 200, 500, 1000, 2000)

SampleSizes = str | int | Sequence[int]
StudyCosts = str | float | Sequence[str | float]


@frozen
class StudyPlan:
    """The studies to value.

    Attributes:
        designs: What each study observes, as it was written.
        sample_sizes: The values of `n`, in order.
        costs: Each study's cost as a formula of `n`; empty if none was given.
        seed: The seed of the simulated data.
        grid: The values of willingness to pay at which to value them, besides that of the analysis.
    """

    designs: Sequence[str]
    sample_sizes: Sequence[int]
    costs: Sequence[str]
    seed: int
    grid: Sequence[float] = ()

    @property
    def record(self) -> StudiesRecord:
        """Its entry in `run.json`."""
        return StudiesRecord(
            designs=list(self.designs), sample_sizes=list(self.sample_sizes), costs=list(self.costs), seed=self.seed
        )

    def cost_by_size(self, design: str) -> dict[int, float]:
        """One study's cost at each sample size."""
        formula = self.costs[self.designs.index(design)]
        place = option_place("study_cost", formula)
        costs = dict(zip(self.sample_sizes, by_sample_size(formula, self.sample_sizes, place).tolist(), strict=True))
        for size, cost in costs.items():
            if not 0 <= cost < math.inf:
                raise place.error(f"a cost is an amount of 0 or more, and at n = {size:,} this is {cost:g}")
        return costs


def plan_studies(
    evsi: str | Sequence[str],
    sample_sizes: SampleSizes | None,
    study_cost: StudyCosts | None,
    seed: int,
    grid: Sequence[float] | None,
) -> StudyPlan | None:
    """The plan for these arguments of `run_cea`; None if they name no study."""
    designs = [design.strip() for design in ([evsi] if isinstance(evsi, str) else evsi)]
    if not designs:
        for argument, value in (("sample_sizes", sample_sizes), ("study_cost", study_cost)):
            if value is not None:
                raise InputError(f"{option(argument)} describes the study of {option('evsi')}, which is not given")
        return None
    if len(set(designs)) < len(designs):
        raise option_place("evsi").error("the same study is given twice; give it once")
    sizes = DEFAULT_SAMPLE_SIZES if sample_sizes is None else _read_sample_sizes(sample_sizes)
    plan = StudyPlan(designs, sizes, _cost_of_each(study_cost, len(designs)), seed, () if grid is None else grid)
    if plan.costs:
        for design in designs:
            plan.cost_by_size(design)  # so that an error shows before the work is done
    return plan


def _cost_of_each(given: StudyCosts | None, studies: int) -> list[str]:
    if given is None:
        return []
    costs = [str(given)] if isinstance(given, str | int | float) else [str(cost) for cost in given]
    if len(costs) == 1:
        return costs * studies
    if len(costs) != studies:
        raise option_place("study_cost").error(
            f"the number of costs, {len(costs)}, is not that of the studies, {studies}",
            "give one cost for them all, or one for each in the same order",
        )
    return costs


def _read_sample_sizes(given: SampleSizes) -> list[int]:
    """The sizes in a list, or in a text such as `50:1500:50` or `50,100,500`, in order."""
    if not isinstance(given, str):
        sizes = [_whole_number(size) for size in np.ravel(given)]
    elif ":" in given:
        sizes = _range_of_sizes(given)
    else:
        sizes = [_whole_number(part) for part in given.split(",")]
    _check_count(len(set(sizes)))
    return sorted(set(sizes))


def _range_of_sizes(text: str) -> list[int]:
    """The values of `START:STOP:STEP`. STOP is always the last, even where the steps do not land on it."""
    parts = [_whole_number(part) for part in text.split(":")]
    if len(parts) != 3 or parts[1] < parts[0]:
        raise option_place("sample_sizes", text).error("a range is START:STOP:STEP, upwards, as in 50:1500:50")
    start, stop, step = parts
    steps = range(start, stop, step)
    _check_count(len(steps) + 1)
    return [*steps, stop]


def _whole_number(given: object) -> int:
    text = str(given).strip()
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (value.is_integer() and 1 <= value <= limits.SAMPLE_SIZE):
        raise option_place("sample_sizes").error(
            f"{text!r} is not a whole number of people from 1 to {limits.SAMPLE_SIZE:,}",
            "give a range such as 50:1500:50, or a list such as 50,100,1000 with no thousands separator",
        )
    return int(value)


def _check_count(count: int) -> None:
    if not 1 <= count <= limits.SAMPLE_SIZES:
        raise option_place("sample_sizes").error(f"there are {count:,} sizes; give from 1 to {limits.SAMPLE_SIZES}")
