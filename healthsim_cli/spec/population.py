"""The `population` block: who is modelled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from healthsim_cli import limits
from healthsim_cli.spec.base import Block, Description, Formula, Names, Source, chosen_by, form, mapping_or_text
from healthsim_cli.spec.parameters import DistributionSpec
from healthsim_cli.spec.sources import RowSource
from healthsim_cli.spec.wording import BlockError


class CorrelatedAttributes(Block):
    """Attributes that are drawn together, from a multivariate normal distribution. Each is read as NAME.entry."""

    mean: dict[str, Formula] = Field(min_length=1, description="{entry: mean}.")
    sd: dict[str, Formula] | None = Field(None, description="{entry: standard deviation}, given with correlation.")
    correlation: list[list[Formula]] | None = Field(None, description="Its rows, in the order of mean.")
    covariance: list[list[Formula]] | None = Field(
        None, description="Its rows, in the order of mean; in place of sd and correlation."
    )
    description: Description = ""
    source: Source = ""

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if data.keys() & {"sd", "correlation", "covariance"} not in ({"sd", "correlation"}, {"covariance"}):
            yield (), "give 'sd' with 'correlation', or else 'covariance' alone"

    def value_errors(self) -> Iterator[BlockError]:
        size = len(self.mean)
        if size > limits.CORRELATED_ATTRIBUTES:
            yield ("mean",), f"has {size} entries, and the limit is {limits.CORRELATED_ATTRIBUTES}"
        if self.sd is not None and self.sd.keys() != self.mean.keys():
            yield ("sd",), f"needs the same entries as 'mean': {', '.join(self.mean)}"
        if len(self.matrix) != size or any(len(row) != size for row in self.matrix):
            yield (self.matrix_key,), f"needs {size} rows of {size} values, in the order of 'mean'"

    @property
    def matrix_key(self) -> str:
        """Which of `correlation` and `covariance` is given."""
        return "correlation" if self.covariance is None else "covariance"

    @property
    def matrix(self) -> list[list[Formula]]:
        """The rows of that matrix."""
        return self.covariance or self.correlation or []


def _attribute_form(data: Any) -> str:
    """Which kind of attribute an entry is, whether checked or not."""
    is_correlated = isinstance(data, CorrelatedAttributes)
    if isinstance(data, dict):
        is_correlated = "correlation" in data or "covariance" in data or isinstance(data.get("mean"), dict)
    return "correlated" if is_correlated else mapping_or_text(data)


Attribute = Annotated[
    Annotated[Formula, form("text")]
    | Annotated[DistributionSpec, form("mapping")]
    | Annotated[CorrelatedAttributes, form("correlated")],
    chosen_by(_attribute_form),
]


class Population(RowSource):
    """The kinds of patient, one a row, whose columns formulas can read. With no rows there is one kind."""

    shorthand = ("file",)

    weight: Formula = Field("1", description="Each row's share of the population, before normalising.")
    group_by: Names = Field([], description="The columns or attributes whose values make the subgroups of the results.")
    size: Formula = Field("1", description="The number of people, which scales counts and totals.")
    attributes: dict[str, Attribute] = Field(
        {}, description="More attributes: a formula, a distribution drawn for each individual, or a correlated set."
    )
    oversample: Formula | None = Field(
        None, description="How many times more often a row is sampled than its weight says. It is weighted back."
    )

    @property
    def attribute_names(self) -> list[str]:
        """The name of each attribute that is a single value: `age`, or `risk.bmi` for one of a correlated set."""
        names = []
        for name, attribute in self.attributes.items():
            if isinstance(attribute, CorrelatedAttributes):
                names += [f"{name}.{entry}" for entry in attribute.mean]
            else:
                names.append(name)
        return names
