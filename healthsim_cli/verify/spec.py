"""The verify file: which runs to make of a model, and the figures that each should give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from healthsim_cli.engines.registry import ENGINES
from healthsim_cli.errors import listing, suggest
from healthsim_cli.spec.base import Block, Description, Names, Source
from healthsim_cli.spec.sources import RowSource
from healthsim_cli.spec.wording import BlockError
from healthsim_cli.tables.numbers import parse_number

FORMAT = 1
_RULES = ("digits", "absolute", "relative", "standard_errors")
_DIGITS = ("rounded", "truncated")
_ANALYSES = ("psa", "dsa", "calibrate", "budget")
_WITH_INDIVIDUALS = [engine.name for engine in ENGINES.values() if engine.is_stochastic]

# The commands for which a key of a run has an effect.
_ONLY_WITH = {
    "engine": _ANALYSES,
    "draws": ("psa", "calibrate", "budget"),
    "individuals": (*_WITH_INDIVIDUALS, *_ANALYSES),
    **dict.fromkeys(("evppi", "evsi", "sample_sizes", "study_cost", "population"), ("psa",)),
    "parameters": ("dsa", "calibrate"),
    "targets": ("calibrate",),
    **dict.fromkeys(("vary", "two_way", "thresholds", "points", "group"), ("dsa",)),
}

if TYPE_CHECKING:  # a type checker cannot follow a Literal that is made from a list
    _Command = str
    _EngineName = str
else:
    _Command = Literal[*ENGINES, *_ANALYSES]
    _EngineName = Literal[*ENGINES]


def _amount(text: Any) -> float:
    value = parse_number(text) if isinstance(text, str) else None
    if value is None or value < 0:
        raise ValueError(f"expected a number of 0 or more, such as 0.01 or 1%, but found {text!r}")
    return value


Amount = Annotated[float, BeforeValidator(_amount), WithJsonSchema({"type": "string"})]


class Tolerance(Block):
    """How near a result must be. `rounded` or `truncated` alone stands for `digits`."""

    shorthand = ("digits",)

    digits: str | None = Field(
        None, description="To the printed digits, which the source either 'rounded' or 'truncated' (cut short)."
    )
    absolute: Amount | None = Field(None, description="The largest difference allowed.")
    relative: Amount | None = Field(None, description="The largest difference as a share of the figure, such as 1%.")
    standard_errors: Amount | None = Field(
        None, description="So many Monte Carlo standard errors, the source's and this run's together."
    )
    source_se: Amount | None = Field(None, description="The source's standard error, for figures that print none.")
    source_size: int | None = Field(
        None, ge=1, description="The source's number of draws or people, from which its standard error is worked out."
    )

    def value_errors(self) -> Iterator[BlockError]:
        if sum(getattr(self, rule) is not None for rule in _RULES) != 1:
            yield (), f"give exactly one of {listing(_RULES)}"
        if self.digits is not None and self.digits not in _DIGITS:
            advice = f"for a margin, write {{absolute: {self.digits}}} or {{relative: {self.digits}}}"
            is_number = parse_number(self.digits) is not None
            yield (), f"cannot be {self.digits!r}; {advice if is_number else suggest(self.digits, _DIGITS)}"
        if self.relative is not None and self.relative >= 1:
            yield ("relative",), f"{self.relative:g} allows {self.relative:.0%}; write a share, such as 0.05 or 5%"
        given = [key for key in ("source_se", "source_size") if getattr(self, key) is not None]
        if given and self.standard_errors is None:
            yield (given[0],), "goes with 'standard_errors'"
        if len(given) > 1:
            yield (), "give 'source_se' or 'source_size', not both"


class Selection(Block):
    """Which cell of the results a figure stands for, and how the two are compared."""

    table: str | None = Field(None, description="The result table, such as summary (the default), trace or icer.")
    match: dict[str, str] = Field({}, description="Picks the row, as in {strategy: New, outcome: cost}.")
    column: str | None = Field(None, description="The column of the result table; by default its main one.")
    scale: Amount | None = Field(None, description="Multiplies the result first, such as by the size of a cohort.")
    tolerance: Tolerance | None = Field(None, description="How near it must be; by default, to the printed digits.")
    disagreement: str | None = Field(
        None, min_length=1, description="Declares that the model does not give this figure, and says why."
    )


class Expectation(Selection, RowSource):
    """One figure (`value`), or a table of them (`rows` or `file`)."""

    file: str | None = Field(None, description="A table of figures, relative to the verify file.")
    value: str | None = Field(None, description="A figure as printed: 15.80, 75,790 (577) or 14.6 (13.6, 15.6).")
    keys: Names | None = Field(None, description="Headings that pick the row, besides strategy, cycle and the like.")
    columns_as: str | None = Field(None, description="The key that the headings are values of, such as outcome.")
    labels: dict[str, Selection] = Field(
        {}, description="What a heading, or a label in the first column, stands for in the results."
    )

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if sum(key in data for key in ("value", "rows", "file")) != 1:
            yield (), "give exactly one of 'value', 'rows' and 'file'"
        elif "value" in data:
            for key in data:
                if key != "value" and key not in Selection.model_fields:
                    advice = "; 'match' picks the row of the results" if key == "where" else ""
                    yield (key,), f"applies to a table of figures, not to one 'value'{advice}"
        else:
            yield from super().key_errors(data)


class ShortfallSpec(Block):
    """The general population, as the options of `cea --shortfall` give it."""

    age: Amount | None = Field(None, description="The patients' mean age at the start.")
    female: Amount | None = Field(None, description="The share of them who are women.")
    norms: str | None = Field(None, description="A table of age, sex, qx and utility, relative to the verify file.")
    utility_column: str | None = Field(None, description="Its column of utilities.")
    shortfall_rate: Amount | None = Field(None, description="The discount rate of its QALYs; by default the model's.")
    healthy_qalys: Amount | None = Field(None, description="Its discounted QALYs, in place of all the other keys.")


class PopulationSpec(Block):
    """The people whom the decision affects, for population values of information."""

    incidence: Amount = Field(description="People a year.")
    years: Amount = Field(description="For how many years the decision will stand.")
    discount_rate: Amount = Field(0.0, description="The yearly discount of those people.")


class Run(Block):
    """One run of the model, with the options that its command takes."""

    name: str = Field("", description="A title for the run.")
    source: Source = ""
    command: _Command | None = Field(
        None, description="What to run; by default the base case, on the engine that the model needs."
    )
    engine: _EngineName | None = Field(None, description="The engine of a psa, dsa, calibration or budget.")
    draws: int | None = Field(
        None, ge=1, description="The draws of a psa or calibration (1000 by default), or a budget."
    )
    individuals: int | None = Field(None, ge=1, description="The number of people, as -n gives it.")
    seed: int = Field(1, ge=0, lt=2**63, description="The seed of the random numbers.")
    scenario: str | None = Field(None, description="One of the model's scenarios.")
    set: dict[str, str] = Field({}, description="Changes to the model, as --set gives them.")
    tables: dict[str, str] = Field({}, description="Other files, as --table gives them; relative to the verify file.")
    comparator: str | None = Field(None, description="The strategy that increments are against.")
    landmarks: Names | None = Field(None, description="The times of the landmarks table, as --landmarks gives them.")
    wtp: Amount | None = Field(None, description="The willingness to pay, for net benefit; 50000 by default.")
    evppi: Names | None = Field(None, description="Parameters for the evppi table; 'a,b' are learnt together.")
    evsi: Names | None = Field(None, description="Studies for the evsi table, each as --evsi gives it.")
    sample_sizes: Names | None = Field(None, description="Their sizes: a list, or START:STOP:STEP.")
    study_cost: Names | None = Field(None, description="Their cost as a formula of n, or one for each.")
    population: PopulationSpec | None = Field(None, description="The people whom the decision affects.")
    shortfall: ShortfallSpec | None = Field(None, description="The general population, for the shortfall table.")
    numbers_needed: Names | None = Field(None, description="Measures for the numbers_needed table.")
    parameters: Names | None = Field(None, description="What a dsa varies, or a calibration fits, as NAME=LOW:HIGH.")
    vary: str | None = Field(None, description="How far a dsa moves what has no range, such as 20%.")
    two_way: Names | None = Field(None, description="The two parameters of a two-way analysis.")
    thresholds: Names | None = Field(None, description="The parameters whose thresholds a dsa finds.")
    points: int | None = Field(None, description="The number of values across a range, in a dsa.")
    group: str | None = Field(None, description="The subgroup that a dsa analyses.")
    targets: str | None = Field(None, description="The table of a calibration's targets, relative to the verify file.")
    expect: list[Expectation] = Field(min_length=1, description="The figures that the run should give.")

    def value_errors(self) -> Iterator[BlockError]:
        if self.command == "calibrate" and self.targets is None:
            yield (), "a calibration needs its 'targets'"
        if self.landmarks is not None and self.command in ("dsa", "calibrate", "budget"):
            yield ("landmarks",), "has an effect only in a base case or a psa"
        for key in ("comparator", "wtp") if self.command == "budget" else ():
            if getattr(self, key) is not None:
                yield (key,), "has no effect on a budget"
        for key, commands in _ONLY_WITH.items():
            if getattr(self, key) is not None and self.command not in commands:
                yield (key,), f"has an effect only with 'command: {' or '.join(commands)}'"


class VerifySpec(Block):
    """The figures that a model should give. The file is called MODEL.verify.yaml, and sits beside MODEL.yaml."""

    format: int = Field(FORMAT, ge=1, le=FORMAT, description="The version of the verify file's format.")
    model: str | None = Field(None, description="The model file, if it is not the one of the same name.")
    description: Description = ""
    source: Source = ""
    runs: list[Run] = Field(min_length=1, description="The runs to make, each with what is expected of it.")
