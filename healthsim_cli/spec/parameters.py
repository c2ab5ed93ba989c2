"""Parameters, and the distributions that parameters, attributes and events draw from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from healthsim_cli.spec.base import Block, Description, Formula, Pair, Source, chosen_by, form, mapping_or_text
from healthsim_cli.spec.sources import FILE_OPTIONS, FileOptions, FileSource, options_without_file
from healthsim_cli.spec.wording import BlockError
from healthsim_cli.stats.distributions.distributions import choose
from healthsim_cli.tables.cells import matching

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
        yield from _discrete_errors(self.dist, self.value)


class RowParameters(DistributionSpec, FileOptions):
    """A vector with an independent entry for each row of a file. Each argument is a column, or else a formula."""

    file: str = Field(description="A table with the names in its first column.")
    value: Formula | None = Field(None, description="The base-case value; by default the distribution's mean.")
    range: Pair | None = Field(None, description="[low, high] for dsa; by default the central 95% interval.")

    def formulas(self) -> dict[str, Formula | list[Formula]]:
        """What is written for the value, the range and the distribution's arguments, by key."""
        return {key: getattr(self, key) for key in ("value", "range", *_ARGUMENTS) if key in self.model_fields_set}

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if data.get("dist") in tuple(_LISTED_BY):
            yield ("dist",), f"a {data['dist']} is not read from a 'file': write its {_LISTED_BY[data['dist']]!r} here"

    def value_errors(self) -> Iterator[BlockError]:
        yield from super().value_errors()
        yield from _discrete_errors(self.dist, self.value)


def _discrete_errors(dist: str | None, value: Formula | None) -> Iterator[BlockError]:
    if dist in ("bernoulli", "categorical", "poisson") and value is None:
        yield (), f"{dist} is discrete, so its mean cannot be the base case: give a 'value'"


class Coefficients(FileOptions):
    """A vector of named values, from `file` or `mean`; with a covariance it is multivariate normal."""

    file: str | None = Field(None, description="A table with the names in its first column.")
    column: str | None = Field(
        None, description="The file's column of values, by default the second; or all, for a vector for each column."
    )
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

    def takes_all_columns(self, headings: Sequence[str]) -> bool:
        """Whether `column` is `all`, and that is not one of the file's headings."""
        return self.column == "all" and not matching("all", headings)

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


class DrawsFile(FileSource):
    """A file with one row for each draw, and how to read it."""


class Draws(FileOptions):
    """A vector sampled elsewhere: each column is an entry, and the PSA resamples whole rows."""

    file: Annotated[
        Annotated[str, form("text")] | Annotated[list[DrawsFile], Field(min_length=1), form("list")],
        chosen_by(lambda data: "list" if isinstance(data, list) else "text"),
    ] = Field(alias="draws", description="A table with one row for each draw, or a list of tables with paired rows.")
    description: Description = ""
    source: Source = ""

    def files(self) -> list[DrawsFile]:
        """Each file, read with its own options and else the shared ones."""
        files = [DrawsFile.model_validate(self.file)] if isinstance(self.file, str) else self.file
        shared = self.model_fields_set.intersection(FILE_OPTIONS)
        return [
            file.model_copy(update={name: getattr(self, name) for name in shared - file.model_fields_set})
            for file in files
        ]


def parameter_form(data: Any) -> str:
    """Which kind of parameter an entry is, whether checked or not."""
    if isinstance(data, Block):
        return type(data).__name__.lower()
    if isinstance(data, dict) and "dist" in data and "file" in data:
        return "rowparameters"
    if isinstance(data, dict) and "dist" not in data:
        if "draws" in data:
            return "draws"
        if data.keys() & {"file", "covariance", "column"} or isinstance(data.get("mean"), dict):
            return "coefficients"
    return "parameter"


AnyParameter = Annotated[
    Annotated[Parameter, form("parameter")]
    | Annotated[RowParameters, form("rowparameters")]
    | Annotated[Coefficients, form("coefficients")]
    | Annotated[Draws, form("draws")],
    chosen_by(parameter_form),
]
FormulaOrDistribution = Annotated[
    Annotated[Formula, form("text")] | Annotated[DistributionSpec, form("mapping")], chosen_by(mapping_or_text)
]
