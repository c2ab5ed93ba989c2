"""How far each input is varied: as asked, or by its `range`, its distribution, a convention, or `--vary`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from healthsim_cli.analysis.sensitivity.inputs import DISCOUNT_RATES, Input, Inputs
from healthsim_cli.errors import Place, Problems
from healthsim_cli.formulas.graph import walk
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.parameters import DRAWN, Parameter, Parameters
from healthsim_cli.stats.distributions.distributions import choose
from healthsim_cli.stats.summary import Z_95
from healthsim_cli.tables.numbers import parse_number

# The values of the column `range_from`.
GIVEN, RANGE, DISTRIBUTION, CONVENTION, VARY = "given", "range", "distribution", "convention", "vary"
_TAILS = np.array([0.025, 0.975])

Span = tuple[float, float]
Asked = str | Sequence[str] | Mapping[str, Span | None]
"""Names, each as `NAME` or `NAME=LOW:HIGH`; or a mapping of names to (low, high), with None for the usual range."""


@dataclass(frozen=True)
class Request:
    option: str
    name: str
    span: Span | None

    @property
    def place(self) -> Place:
        return Place(f"{self.option} {self.name}")


def read_requests(option: str, asked: Asked, problems: Problems) -> list[Request]:
    if isinstance(asked, Mapping):
        asked = [
            name if span is None else f"{name}={':'.join(str(end) for end in span)}" for name, span in asked.items()
        ]
    requests = []
    for text in [asked] if isinstance(asked, str) else asked:
        with problems.collect():
            requests.append(_read_request(option, text))
    return requests


def _read_request(option: str, text: str) -> Request:
    place = Place(f"{option} {text}".strip())
    name, equals, ends = (part.strip() for part in text.rpartition("="))
    if not equals and ends:
        return Request(option, ends, None)
    numbers = [_number(end) for end in ends.split(":")]
    if not name or len(numbers) != 2 or numbers[0] is None or numbers[1] is None:
        raise place.error(f"give a name, or a name and two numbers, as in {name or 'NAME'}=0.5:1.5")
    low, high = numbers[0], numbers[1]
    if low > high:
        mended = ":".join(reversed(ends.split(":")))
        raise place.error(f"the range runs from {low:g} down to {high:g}; write the lower end first: {name}={mended}")
    if low == high:
        raise place.error(f"both ends of the range are {low:g}; to fix a value, use --set")
    return Request(option, name, (low, high))


def _number(text: str) -> float | None:
    """Such as `1e-3`, `3%` or `1/12`."""
    top, slash, bottom = text.partition("/")
    value, divisor = parse_number(top), parse_number(bottom) if slash else 1.0
    return None if value is None or not divisor or not math.isfinite(value / divisor) else value / divisor


def read_share(vary: float | str | None) -> float | None:
    if vary is None:
        return None
    share = parse_number(str(vary))
    if share is None or not 0 < share <= 1:
        raise Place(f"--vary {vary}").error("give a share of each value, above 0 and up to 100%, such as 20% or 0.2")
    return share


def requested(inputs: Inputs, request: Request, share: float | None) -> Input:
    """The input that was asked for by name, with its range."""
    found = replace(inputs.find(request.name, request.place, request.span and request.span[0]), option=request.option)
    if request.span:
        return replace(found, low=request.span[0], high=request.span[1], range_from=GIVEN)
    ranged = _usual(inputs, found)
    if not ranged and inputs.is_switch(found.name):
        return replace(found, low=0.0, high=1.0, range_from=CONVENTION)
    if ranged := ranged or _by_share(found, share):
        if ranged.low == ranged.high and request.option != "--parameter":
            raise request.place.error(f"its range is the one value {ranged.low:g}; give another: {found.name}=LOW:HIGH")
        return ranged
    if found.base and not math.isnan(found.base):
        example = ":".join(f"{end:g}" for end in sorted(found.nearest(found.base * times) for times in (0.5, 2)))
        mend = f"give one, as in {found.name}={example}, or add --vary 20%"
    else:
        mend = f"give one, as {found.name}=LOW:HIGH"
    raise request.place.error(f"{found.name} has no range and no distribution; {mend}")


def every_input(inputs: Inputs, share: float | None) -> tuple[list[Input], list[str]]:
    """All the parameters that have a range, and the names of those that could be given one but have none."""
    chosen: dict[str, Input] = {}
    fixed = []
    for parameter in inputs.model.parameters.named.values():
        found = inputs.of(parameter)
        if parameter.name in DISCOUNT_RATES:
            # A rate that is a formula of a varied parameter already moves with it.
            follows = any(part.name in chosen for part in walk(parameter.node) if part.operation is None)
            if not follows and (ranged := _usual(inputs, found)):
                chosen[found.name] = ranged
        elif ranged := _usual(inputs, found):
            chosen[found.name] = ranged
        elif parameter.is_used and not parameter.is_derived:
            if share and not inputs.is_switch(found.name) and (ranged := _by_share(found, share)):
                chosen[found.name] = ranged
            else:
                fixed.append(found.name)
    return list(chosen.values()), fixed


def _usual(inputs: Inputs, found: Input) -> Input | None:
    if not found.parameters:
        return None
    parameter, parameters = found.parameters[0], inputs.model.parameters
    if parameter.range:
        span, source = parameter.range, RANGE
    elif parameter.sampler:
        span, source = central_interval(parameters, parameter), DISTRIBUTION
    elif parameter.name in DISCOUNT_RATES:
        rates = [parameters.named[name].value for name in DISCOUNT_RATES if name in parameters.named]
        rate = max((each.value for each in found.parameters), key=abs) or max(rates, key=abs)
        if not rate:
            return None
        span, source = (min(0.0, 2 * rate), min(max(0.0, 2 * rate), 1.0)), CONVENTION
    else:
        return None
    return replace(found, low=span[0], high=span[1], range_from=source)


def _by_share(found: Input, share: float | None) -> Input | None:
    if not share or not found.base or not math.isfinite(found.base):
        return None
    low, high = sorted(found.nearest(float(f"{found.base * (1 + sign * share):.15g}")) for sign in (-1, 1))
    return replace(found, low=low, high=high, range_from=VARY) if low < high else None


def central_interval(parameters: Parameters, parameter: Parameter) -> Span:
    """The 2.5th and 97.5th percentiles of a parameter's own distribution, with all else as in the base case."""
    sampler = parameter.sampler
    assert sampler is not None
    position, base = sampler.entries.index(parameter.name), Draws().scope()
    with np.errstate(all="ignore"):
        arguments = [float(base(argument)) for argument in sampler.arguments]
        if sampler.distribution is not None:
            drawn = {parameter.name: sampler.distribution.quantile(_TAILS, *arguments)}
        elif sampler.rows is not None:
            drawn = {parameter.name: np.quantile(sampler.rows[:, position], _TAILS)}
        elif sampler.factor is not None:
            margin = Z_95 * np.linalg.norm(sampler.factor[position])
            drawn = {parameter.name: arguments[position] + np.array([-margin, margin])}
        else:
            counts = zip(sampler.entries, arguments, strict=True)
            free = {entry: count if parameters.named[entry].sampler else 0.0 for entry, count in counts}
            drawn = _dirichlet_ends(parameter.name, free)
        # The draws go through the parameter's formula, which `--set hr=hr*0.8` may have changed.
        ends = Draws({DRAWN + name: values for name, values in drawn.items()}, 2).scope()(parameter.node)
    return float(np.min(ends)), float(np.max(ends))


def _dirichlet_ends(name: str, counts: dict[str, float]) -> dict[str, np.ndarray]:
    """The shares of all the entries, with one at each end of its marginal beta distribution."""
    rest = sum(count for entry, count in counts.items() if entry != name)
    if not counts[name] or not rest:
        return {}
    ends = choose("beta", ("alpha", "beta")).quantile(_TAILS, counts[name], rest)
    return {entry: ends if entry == name else (1 - ends) * count / rest for entry, count in counts.items()}
