"""Parameters, and the distributions that parameters, attributes and events draw from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from healthsim_cli.spec.base import Block, Description, Formula, Pair, Source, chosen_by, form, mapping_or_text
from healthsim_cli.spec.sources import FileOptions, FileSource, options_without_file
from healthsim_cli.spec.wording import BlockError
from healthsim_cli.stats.distributions.distributions import choose

DistributionName = Literal[
    "beta",
    "gamma",
    "lognormal",
    "normal",
    "uniform",
    "triangular",
    "pert",
    "bernoulli",
    "categorical",
    "poisson",
    "dirichlet",
]

_SCALARS = (
    *("alpha", "beta", "events", "n", "shape", "scale", "rate", "meanlog", "sdlog"),
    *("mean", "median", "se", "sd", "min", "mode", "max", "p"),
)
_LISTED_BY = {"categorical": "probs", "dirichlet": "counts"}  # the one argument of each, a mapping
_ARGUMENTS = (*_SCALARS, "ci", *_LISTED_BY.values())


class DistributionSpec(Block):
    """A distribution, named by `dist` and given by one of its sets of arguments."""

    # None only on a Parameter that is fixed.
    dist: DistributionName | None = Field(None, description="The distribution to draw from.")
    alpha: Formula | None = Field(None, description="beta: the first shape.")
    beta: Formula | None = Field(None, description="beta: the second shape.")
    events: Formula | None = Field(None, description="beta: the number of events among n.")
    n: Formula | None = Field(None, description="beta: the number at risk.")
    shape: Formula | None = Field(None, description="gamma: the shape.")
    scale: Formula | None = Field(None, description="gamma: the scale, so that the mean is shape × scale.")
    rate: Formula | None = Field(None, description="gamma: the rate, so that the mean is shape / rate.")
    meanlog: Formula | None = Field(None, description="lognormal: the mean of the logarithm.")
    sdlog: Formula | None = Field(None, description="lognormal: the standard deviation of the logarithm.")
    mean: Formula | None = Field(None, description="The mean; of a truncated normal, before truncation.")
    median: Formula | None = Field(None, description="lognormal: the median, given with ci.")
    se: Formula | None = Field(None, description="The standard error, given with mean; 0 fixes the value.")
    sd: Formula | None = Field(None, description="Another spelling of se.")
    ci: Pair | None = Field(None, description="The 95% interval, [low, high].")
    min: Formula | None = Field(None, description="The lowest value; it truncates a normal.")
    mode: Formula | None = Field(None, description="triangular, pert: the most likely value.")
    max: Formula | None = Field(None, description="The highest value; it truncates a normal.")
    p: Formula | None = Field(None, description="bernoulli: the probability of 1.")
    probs: dict[str, Formula] | None = Field(None, min_length=1, description="categorical: {value: probability}.")
    counts: dict[str, Formula] | None = Field(None, min_length=1, description="dirichlet: {name: count}.")
    description: Description = ""
    source: Source = ""

    def arguments(self) -> dict[str, Formula]:
        """The arguments by the names that `stats.distributions` uses; empty for categorical and dirichlet."""
        given = {key: getattr(self, key) for key in _SCALARS if getattr(self, key) is not None}
        if "sd" in given:
            given["se"] = given.pop("sd")
        if self.ci:
            given["low"], given["high"] = self.ci
        return given

    def value_errors(self) -> Iterator[BlockError]:
        if self.dist is None:
            yield (), "'dist' is missing: name a distribution, or write a formula with no mapping around it"
        elif self.dist == "dirichlet":
            yield (
                ("dist",),
                "only a parameter can be a dirichlet; to draw one of several values, use categorical",
            )
        else:
            yield from self._argument_errors(self.dist)

    def _argument_errors(self, dist: str) -> Iterator[BlockError]:
        given = self.model_fields_set.intersection(_ARGUMENTS)
        if dist in _LISTED_BY:
            if given != {_LISTED_BY[dist]}:
                yield (), f"{dist} is given by {_LISTED_BY[dist]!r} alone"
        elif given >= {"se", "sd"}:
            yield ("sd",), "'sd' is another spelling of 'se': keep one"
        else:
            try:
                choose(dist, [*self.arguments(), *given.intersection(_LISTED_BY.values())])
            except ValueError as error:
                yield (), str(error)


class Parameter(DistributionSpec):
    """A number or a formula of other parameters, with a distribution for the PSA or a range for `dsa`."""

    shorthand = ("value",)

    value: Formula | None = Field(None, description="The base-case value; by default the distribution's mean.")
    range: Pair | None = Field(
        None, description="[low, high] for dsa; by default the distribution's central 95% interval."
    )

    def value_errors(self) -> Iterator[BlockError]:
        if self.dist is None:
            if self.model_fields_set.intersection(_ARGUMENTS):
                yield (), "'dist' is missing: say which distribution these arguments belong to"
            elif self.value is None:
                yield (), "a parameter needs a 'value' or a 'dist'"
            return
        yield from self._argument_errors(self.dist)
        if self.dist == "dirichlet":
            for key in sorted(self.model_fields_set & {"value", "range"}):
                yield (key,), f"a dirichlet vector takes no {key!r}: its counts give the base case and the spread"
        elif self.dist in ("bernoulli", "categorical", "poisson") and self.value is None:
            yield (), f"{self.dist} is discrete, so its mean cannot be the base case: give a 'value'"


class Coefficients(FileOptions):
    """A vector of named values, from `file` or `mean`; with a covariance it is multivariate normal."""

    file: str | None = Field(None, description="A table with the names in its first column.")
    column: str | None = Field(None, description="The file's column of values; by default the second.")
    mean: dict[str, Formula] | None = Field(None, min_length=1, description="{name: value}, in place of a file.")
    covariance: (
        Annotated[
            Annotated[list[list[Formula]], form("rows")] | Annotated[FileSource, form("file")],
            chosen_by(lambda data: "rows" if isinstance(data, list) else "file"),
        ]
        | None
    ) = Field(None, description="A file whose rows and columns are named, or rows written in the order of mean.")
    description: Description = ""
    source: Source = ""

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if ("file" in data) == ("mean" in data):
            yield (), "give the coefficients in a 'file' or as a 'mean', one of the two"
        elif "mean" in data and "column" in data:
            yield ("column",), "names a column of a 'file', and none is given here"
        yield from options_without_file(data)

    def value_errors(self) -> Iterator[BlockError]:
        if not isinstance(self.covariance, list):
            return
        if self.mean is None:
            yield ("covariance",), "a file's coefficients are matched by name, so their covariance must be a file too"
            return
        size = len(self.mean)
        if len(self.covariance) != size or any(len(row) != size for row in self.covariance):
            yield ("covariance",), f"needs {size} rows of {size} values, in the order of 'mean'"


class Draws(FileOptions):
    """A vector sampled elsewhere: each column is an entry, and the PSA resamples whole rows."""

    file: str = Field(alias="draws", description="A table with one row for each draw.")
    description: Description = ""
    source: Source = ""


def parameter_form(data: Any) -> str:
    """Which kind of parameter an entry is, whether checked or not."""
    if isinstance(data, Block):
        return type(data).__name__.lower()
    if isinstance(data, dict) and "dist" not in data:
        if "draws" in data:
            return "draws"
        if data.keys() & {"file", "covariance", "column"} or isinstance(data.get("mean"), dict):
            return "coefficients"
    return "parameter"


AnyParameter = Annotated[
    Annotated[Parameter, form("parameter")]
    | Annotated[Coefficients, form("coefficients")]
    | Annotated[Draws, form("draws")],
    chosen_by(parameter_form),
]
FormulaOrDistribution = Annotated[
    Annotated[Formula, form("text")] | Annotated[DistributionSpec, form("mapping")], chosen_by(mapping_or_text)
]
