"""What a study would observe, as a user writes it, and the result that it would give in each draw of a PSA."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.errors import Place, suggest
from healthsim_cli.formulas.compiler import BUILT_IN_FUNCTIONS, Compiler, Term, match_arguments
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import Node, leaf
from healthsim_cli.formulas.parser import Call, Duration, Name, Number, Syntax, parse
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.formulas.tokens import tokenise
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option_place

_AXIS = "row"
_KINDS = "binomial(p), normal(mean, sd=...) or poisson(rate, time=1)"


def _events(uniform: np.ndarray, people: int, p: np.ndarray) -> np.ndarray:
    from scipy.stats import binom

    return binom.ppf(uniform, people, p)


def _sample_mean(uniform: np.ndarray, people: int, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return mean + ndtri(uniform) * sd / np.sqrt(people)


def _total_count(uniform: np.ndarray, people: int, rate: np.ndarray, time: np.ndarray) -> np.ndarray:
    from scipy.stats import poisson

    return poisson.ppf(uniform, people * rate * time)


@frozen
class _Likelihood:
    """A kind of data.

    Attributes:
        quantile: The summary of the data at a uniform random number, given the people and the `arguments`.
        arguments: Their names. The first is what the data measure.
        optional: How many of the last may be left out, and are then 1.
    """

    quantile: Callable[..., np.ndarray]
    arguments: tuple[str, ...]
    optional: int = 0


_LIKELIHOODS = {
    "binomial": _Likelihood(_events, ("p",)),
    "normal": _Likelihood(_sample_mean, ("mean", "sd")),
    "poisson": _Likelihood(_total_count, ("rate", "time"), optional=1),
}

_VALID: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "p": ("from 0 to 1", lambda values: (values >= 0) & (values <= 1)),
    "mean": ("a number", np.isfinite),
    "sd": ("above 0", lambda values: values > 0),
    "rate": ("0 or more", lambda values: values >= 0),
    "time": ("above 0", lambda values: values > 0),
}
"""What each argument must be, in words and as a test."""


@frozen
class Observation:
    """One term of a study, such as the count of events in one arm.

    Attributes:
        place: The term as it was written.
        likelihood: The kind of data.
        arguments: The value of each of its arguments, as (draw,).
        people: How many people it observes, by the study's sample size.
    """

    place: Place
    likelihood: _Likelihood
    arguments: tuple[np.ndarray, ...]
    people: Mapping[int, int]

    @property
    def true_values(self) -> np.ndarray:
        """What a study of unlimited size would find, as (draw,)."""
        return self.arguments[0]

    def result(self, sample_size: int, uniform: np.ndarray) -> np.ndarray:
        """The summary of the data in each draw: its quantile at that draw's `uniform` random number."""
        summaries = self.likelihood.quantile(uniform, self.people[sample_size], *self.arguments)
        if not np.isfinite(summaries).all():
            raise self.place.error(f"its data are too large to simulate at n = {sample_size:,}")
        return summaries


@frozen
class ParameterColumns:
    """The drawn parameters, as a study's formulas see them.

    Attributes:
        names: Their names.
        draws: The labels of the draws.
        values: Gives the values (draw,) of the parameter of a name.
    """

    names: Sequence[str]
    draws: pd.Index
    values: Callable[[str], np.ndarray]


def read_study(text: str, parameters: ParameterColumns, sample_sizes: Sequence[int]) -> list[Observation]:
    """The terms of a study such as `binomial(p1), binomial(p2, n=2*n)`, with their values checked."""
    with _errors_at(option_place("evsi", text)):
        terms = list(_split_at_commas(text))
    return [_read_term(term, parameters, sample_sizes) for term in terms]


def by_sample_size(text: str, sample_sizes: Sequence[int], place: Place) -> np.ndarray:
    """The values (size,) of a formula of `n`."""
    with _errors_at(place):
        return _by_sample_size(parse(text), sample_sizes)


def _split_at_commas(text: str) -> Iterator[str]:
    """The parts of `text` between the commas that are outside all brackets."""
    start = 0
    depth = 0
    for token in tokenise(text):
        if token.is_symbol("("):
            depth += 1
        elif token.is_symbol(")"):
            depth -= 1
        elif token.is_symbol(",") and depth == 0:
            yield text[start : token.start].strip()
            start = token.end
    yield text[start:].strip()


def _read_term(text: str, parameters: ParameterColumns, sample_sizes: Sequence[int]) -> Observation:
    place = option_place("evsi", text)
    with _errors_at(place):
        call = parse(text) if text else None
        if not isinstance(call, Call) or str(call.function) not in _LIKELIHOODS:
            raise FormulaError(f"each term of a study is {_KINDS}, and terms are comma-separated")
        likelihood = _LIKELIHOODS[str(call.function)]
        given = match_arguments(call, (*likelihood.arguments, "n"), likelihood.optional + 1)
        if len(call.arguments) > len(likelihood.arguments):
            raise FormulaError("give the number of people by name, as in n=2*n")
        arguments = tuple(_by_draw(name, given.get(name, Number(1)), parameters) for name in likelihood.arguments)
        if np.ptp(arguments[0]) == 0:
            raise FormulaError(f"{likelihood.arguments[0]} is the same in every draw, so there is nothing to learn")
        return Observation(place, likelihood, arguments, _people(given.get("n", Name("n")), sample_sizes))


def _by_draw(argument: str, formula: Syntax, parameters: ParameterColumns) -> np.ndarray:
    names = _Names(parameters.names, "is not a parameter that was drawn, so write its number or its formula")
    values = _evaluate(formula, names, parameters.values, len(parameters.draws))
    requirement, is_valid = _VALID[argument]
    invalid = np.flatnonzero(~(np.isfinite(values) & is_valid(values)))
    if len(invalid):
        first = invalid[0]
        found = "undefined" if np.isnan(values[first]) else f"{values[first]:g}"
        raise FormulaError(f"{argument} must be {requirement}, and is {found} in draw {parameters.draws[first]}")
    return values


def _people(formula: Syntax, sample_sizes: Sequence[int]) -> dict[int, int]:
    """The people that a term observes at each sample size, to the nearest whole number."""
    counts = np.floor(_by_sample_size(formula, sample_sizes) + 0.5)
    for size, count in zip(sample_sizes, counts, strict=True):
        if not 1 <= count <= limits.SAMPLE_SIZE:
            raise FormulaError(f"at n = {size:,} it observes {count:g} people; it needs 1 to {limits.SAMPLE_SIZE:,}")
    return dict(zip(sample_sizes, map(int, counts), strict=True))


def _by_sample_size(formula: Syntax, sample_sizes: Sequence[int]) -> np.ndarray:
    sizes = np.array(sample_sizes, float)
    return _evaluate(formula, _Names(["n"], "is not the sample size"), lambda _: sizes, len(sizes))


def _evaluate(formula: Syntax, names: _Names, values_of: Callable[[str], np.ndarray], length: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        node = Compiler(names).number(formula)
        return np.broadcast_to(Scope({_AXIS: values_of})(node), length)


@contextmanager
def _errors_at(place: Place) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise place.error(str(error)) from None


class _Names:
    """The names that a formula may read, for the `Compiler`. `complaint` is said of any other."""

    def __init__(self, known: Sequence[str], complaint: str) -> None:
        self._known = known
        self._complaint = complaint
        self.text_codes = TextCodes()

    def value(self, name: Name) -> Term:
        text = str(name)
        if text not in self._known:
            raise FormulaError(f"{text!r} {self._complaint}; {suggest(text, self._known)}")
        return Term(leaf(_AXIS, text), name=text)

    def duration(self, duration: Duration) -> float:
        raise FormulaError("a length of time has no unit here; write it as a number, in the unit of the rate")

    def own_call(self, call: Call, compiler: Compiler) -> Term | None:
        """A PSA's results do not hold the model's own functions."""
        return None

    def call(self, call: Call, compiler: Compiler) -> Node:
        name = str(call.function)
        raise FormulaError(f"{name!r} is not a built-in function; {suggest(name, BUILT_IN_FUNCTIONS)}")

    def compared(self, term: Term, text: str) -> None:
        """No name here is a text."""
