"""Gives each input its range: as requested, or from its `range`, its distribution, a convention, or `vary`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from healthsim_cli.analysis.sensitivity.inputs import Input, Inputs
from healthsim_cli.analysis.sensitivity.requests import Bounds, InputRequest
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.graph import walk
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.parameters import DISCOUNT_RATES, DRAWN, Parameter, Parameters
from healthsim_cli.options import option
from healthsim_cli.stats.distributions.distributions import choose
from healthsim_cli.stats.summary import Z_95

# The values of the column `range_from`.
GIVEN = "given"
RANGE = "range"
DISTRIBUTION = "distribution"
CONVENTION = "convention"
VARY = "vary"

_CENTRAL_95 = np.array([0.025, 0.975])


def requested_input(inputs: Inputs, request: InputRequest, share: float | None) -> Input:
    """The input that was requested by name, with its range. `share` is the argument `vary`."""
    likely_value = request.bounds[0] if request.bounds else None
    found = replace(inputs.find(request.name, request.place, likely_value), option=request.argument)
    if request.has_unit:
        found = replace(found, unit=inputs.model.timeline.unit)
    if request.bounds:
        return _with_range(found, request.bounds, GIVEN)

    ranged = _with_default_range(inputs, found)
    if ranged is None and inputs.is_switch(found.name):
        return _with_range(found, (0.0, 1.0), CONVENTION)
    if ranged is None:
        ranged = _with_range_by_share(found, share)
    if ranged is None:
        raise _no_range(found, request)
    # A tornado can show a bar of no width, but a grid or a search needs room.
    if ranged.low == ranged.high and request.argument != "parameters":
        raise request.place.error(f"its range is the one value {ranged.low:g}; give another: {found.name}=LOW:HIGH")
    return ranged


def default_inputs(inputs: Inputs, share: float | None) -> tuple[list[Input], list[str]]:
    """All the parameters that have a range, and the names of those that could be given one but have none."""
    varied: dict[str, Input] = {}
    not_varied = []
    for parameter in inputs.model.parameters.named.values():
        found = inputs.of(parameter)
        is_discount_rate = parameter.name in DISCOUNT_RATES
        if is_discount_rate and _reads_any(parameter, varied):
            continue  # it already moves with the parameter that it reads
        ranged = _with_default_range(inputs, found)
        if ranged is None and parameter.is_used and not parameter.is_derived and not is_discount_rate:
            if share and not inputs.is_switch(found.name):
                ranged = _with_range_by_share(found, share)
            if ranged is None:
                not_varied.append(found.name)
        if ranged is not None:
            varied[found.name] = ranged
    return list(varied.values()), not_varied


def _reads_any(parameter: Parameter, varied: dict[str, Input]) -> bool:
    return any(node.name in varied for node in walk(parameter.node) if node.operation is None)


def _with_range(found: Input, bounds: Bounds, source: str) -> Input:
    low, high = bounds
    return replace(found, low=low, high=high, range_from=source)


def _with_default_range(inputs: Inputs, found: Input) -> Input | None:
    """The input with the range that the model gives it, or that is usual for a discount rate; None if neither."""
    if not found.parameters:
        return None
    parameter = found.parameters[0]
    parameters = inputs.model.parameters
    if parameter.range:
        return _with_range(found, parameter.range, RANGE)
    if parameter.sampler:
        return _with_range(found, _central_interval(parameters, parameter), DISTRIBUTION)
    if parameter.name in DISCOUNT_RATES:
        return _with_discount_range(found, parameters)
    return None


def _with_discount_range(found: Input, parameters: Parameters) -> Input | None:
    """A discount rate from 0 to twice its value. A rate of 0 borrows the other's; None if nothing is discounted."""
    rate = max((parameter.value for parameter in found.parameters), key=abs)
    if rate == 0:
        rate = max((parameters.named[name].value for name in DISCOUNT_RATES if name in parameters.named), key=abs)
    if rate == 0:
        return None
    bounds = (0.0, min(2 * rate, 1.0)) if rate > 0 else (2 * rate, 0.0)
    return _with_range(found, bounds, CONVENTION)


def _with_range_by_share(found: Input, share: float | None) -> Input | None:
    """The input from `share` below its base value to `share` above it; None where that makes no range."""
    if not share or not found.base or not math.isfinite(found.base):
        return None
    ends = [found.base * (1 - share), found.base * (1 + share)]
    # Rounding to 15 digits keeps 0.9 × 0.8 from showing as 0.7200000000000001.
    low, high = sorted(found.nearest(float(f"{end:.15g}")) for end in ends)
    return _with_range(found, (low, high), VARY) if low < high else None


def _no_range(found: Input, request: InputRequest) -> InputError:
    if found.base and not math.isnan(found.base):
        low, high = sorted([found.nearest(found.base / 2), found.nearest(found.base * 2)])
        hint = f"give one, as in {found.name}={low:g}:{high:g}, or add {option('vary', '20%')}"
    else:
        hint = f"give one, as {found.name}=LOW:HIGH"
    return request.place.error(f"{found.name} has no range and no distribution; {hint}")


def _central_interval(parameters: Parameters, parameter: Parameter) -> Bounds:
    """The 2.5th and 97.5th percentiles of a parameter's own distribution, with all else as in the base case."""
    with np.errstate(all="ignore"):
        drawn = _drawn_at_percentiles(parameters, parameter)
        draws = Draws({DRAWN + name: values for name, values in drawn.items()}, count=2)
        # The draws go through the parameter's formula, which an override such as `hr=hr*0.8` may have changed.
        ends = draws.scope()(parameter.node)
    return float(np.min(ends)), float(np.max(ends))


def _drawn_at_percentiles(parameters: Parameters, parameter: Parameter) -> dict[str, np.ndarray]:
    """The two percentiles of a parameter's marginal distribution, and the values of any entries that move with it."""
    sampler = parameter.sampler
    assert sampler is not None
    base_case = Draws().scope()
    arguments = [float(base_case(argument)) for argument in sampler.arguments]
    position = sampler.entries.index(parameter.name)
    if sampler.distribution is not None:
        return {parameter.name: sampler.distribution.quantile(_CENTRAL_95, *arguments)}
    if sampler.rows is not None:
        return {parameter.name: np.quantile(sampler.rows[:, position], _CENTRAL_95)}
    if sampler.factor is not None:
        margin = Z_95 * np.linalg.norm(sampler.factor[position])
        return {parameter.name: arguments[position] + np.array([-margin, margin])}

    counts = {}
    for entry, count in zip(sampler.entries, arguments, strict=True):
        is_fixed = parameters.named[entry].sampler is None
        counts[entry] = 0.0 if is_fixed else count
    return _dirichlet_at_percentiles(parameter.name, counts)


def _dirichlet_at_percentiles(name: str, counts: dict[str, float]) -> dict[str, np.ndarray]:
    """The shares of all the entries, with one at each percentile of its marginal beta and the rest in proportion."""
    other_counts = sum(count for entry, count in counts.items() if entry != name)
    if not counts[name] or not other_counts:
        return {}
    ends = choose("beta", ("alpha", "beta")).quantile(_CENTRAL_95, counts[name], other_counts)
    shares = {entry: (1 - ends) * count / other_counts for entry, count in counts.items()}
    shares[name] = ends
    return shares
