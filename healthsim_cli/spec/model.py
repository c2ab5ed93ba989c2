"""The model file as a whole. Only its structure is checked here: names and formulas are bound later."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from healthsim_cli import limits
from healthsim_cli.errors import listing
from healthsim_cli.results import END
from healthsim_cli.spec.base import (
    Block,
    Description,
    Formula,
    Probabilities,
    Shorthand,
    Source,
    as_list,
    chosen_by,
    distinct,
    form,
)
from healthsim_cli.spec.budget import Budget
from healthsim_cli.spec.components import Component, Count, Timing
from healthsim_cli.spec.curves import Curve, CurveOrName, HazardCurve
from healthsim_cli.spec.events import Event, Tracker
from healthsim_cli.spec.parameters import AnyParameter
from healthsim_cli.spec.population import Population
from healthsim_cli.spec.sources import FileSource, Matrix, Table, is_matrix
from healthsim_cli.spec.tree import TreeBlock, with_choices_flat
from healthsim_cli.spec.wording import BlockError

FORMAT = 1
DEFAULT_STRATEGY = "Base"
_WAYS_TO_MOVE = ("transitions", "events", "partition")


class Time(Block):
    """The unit of time, the cycles, and how the rows of the trace are counted."""

    unit: Literal["year", "month", "week", "day"] = Field("year", description="The unit of every time in the model.")
    cycle_length: Formula = Field("1", description="The length of a cycle, such as 1/12 (in units) or 3 weeks.")
    horizon: Formula = Field(description="How long the model runs, such as 40 (in units) or 40 years.")
    count: Count = Field(
        "trapezoid",
        description="The weight of each row of the trace: trapezoid, start, end, all, simpson, or a formula of cycle.",
    )


class Discount(Block):
    """Yearly discount rates. A single value sets both."""

    shorthand = ("costs", "effects")

    costs: Formula = Field("0", description="The yearly rate for costs, such as 0.03 or 3%.")
    effects: Formula = Field("0", description="The yearly rate for effects and life years.")
    compounding: Literal["annual", "monthly", "continuous"] = Field("annual", description="How the rate compounds.")
    at: Literal["exact", "cycle_end"] = Field(
        "exact", description="In des: discount continuously, or each cycle-length slice of a stay as at its end."
    )
    timing: Timing = "row"


class Scenario(Block):
    """Named changes to the model, each written as it would be after --set."""

    description: Description = ""
    tables: dict[str, str] = Field({}, description="Other files, by the names that --table takes.")
    changes: dict[str, Any] = Field({}, description="Every other key of the scenario: {name: value}.")

    @classmethod
    def expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        own = {key: value for key, value in data.items() if key in ("description", "tables")}
        return {**own, "changes": {key: value for key, value in data.items() if key not in own}}


class _MatrixEntry(dict[str, Any]):
    """Marks `transitions` as naming a file, which cannot be told without the list of states."""


def _or_empty(data: Any) -> Any:
    """A key with no value as an empty mapping."""
    return {} if data is None else data


def named_strategies(data: Any) -> Any:
    """`[A, B]` as `{A: {}, B: {}}`."""
    if isinstance(data, list) and all(isinstance(name, str) for name in data):
        return {name: {} for name in distinct(data)}
    return data


_OrEmpty = Shorthand(_or_empty, "null")
Strategies = Annotated[
    dict[str, Annotated[dict[str, Formula], BeforeValidator(with_choices_flat), _OrEmpty]],
    Field(min_length=1, max_length=limits.STRATEGIES),
    Shorthand(named_strategies, "array"),
]
Transitions = Annotated[
    Annotated[dict[str, Probabilities], form("rows")] | Annotated[Matrix, form("matrix")],
    chosen_by(lambda data: "matrix" if isinstance(data, _MatrixEntry | Matrix) else "rows"),
]


class ModelSpec(Block):
    """A health-economic model: a tree, a state model (transitions, events or partition), or a tree and then one."""

    may_be_empty = (
        *("description", "source", "tables", "parameters", "variables", "functions", "survival"),
        *("trackers", "costs", "effects", "measures", "scenarios"),
    )

    format: int = Field(FORMAT, ge=1, le=FORMAT, description="The version of the model file's format.")
    name: str = Field("", description="The model's title; by default the name of the file.")
    description: Description = ""
    source: Source = ""
    currency: str = Field("", description="A label for costs, such as GBP.")
    effect_unit: str = Field("QALY", description="A label for effects.")
    perspective: str = Field("", description="A label: whose costs are counted, such as NHS and social services.")
    price_year: str = Field("", description="A label: the year whose prices the costs are in, such as 2023/24.")
    time: Time = Field(description="The horizon and the cycles, as in time: {horizon: 40}.")
    discount: Discount = Field(default_factory=Discount.model_construct, description="Yearly discount rates.")
    states: Annotated[list[str], AfterValidator(distinct)] = Field(
        min_length=1, max_length=limits.STATES, description="The health states, in order."
    )
    dead: Annotated[list[str], AfterValidator(distinct), Shorthand(as_list, "string")] = Field(
        [], description="The states that nobody leaves, and that earn nothing."
    )
    start: Probabilities | None = Field(None, description="The state in which people begin, or {state: share}.")
    strategies: Strategies = Field(
        {DEFAULT_STRATEGY: {}}, description="The options compared, each with its settings; the first is the comparator."
    )
    population: Population = Field(
        default_factory=Population.model_construct, description="The kinds of patient, and their attributes."
    )
    tables: dict[str, Table] = Field({}, description="Look-up tables.")
    parameters: dict[str, AnyParameter] = Field({}, description="The model's inputs, fixed or uncertain.")
    parameter_table: FileSource | None = Field(None, description="A table with a row for each further parameter.")
    variables: dict[str, Formula] = Field({}, description="Named formulas, in any order.")
    functions: dict[str, Formula] = Field({}, description="The model's own functions: {name(arguments): formula}.")
    survival: dict[str, Curve] = Field({}, description="Named survival curves.")
    tree: TreeBlock | None = Field(
        None,
        description="A decision tree, the root first: {node: {branch: probability}}, or {node: [choice, choice]}.",
    )
    transitions: Transitions | None = Field(
        None, description="Probabilities per cycle: {from: {to: probability}}, or {file: a square table}."
    )
    events: dict[str, Event] | None = Field(None, min_length=1, description="Competing events in continuous time.")
    partition: dict[str, CurveOrName] | None = Field(
        None,
        min_length=1,
        description="The living states in order, each with the curve for being in it or an earlier one.",
    )
    trackers: dict[str, Annotated[Tracker, _OrEmpty]] = Field({}, description="What each individual remembers.")
    costs: dict[str, Component] = Field({}, description="The components that add up to the cost.")
    effects: dict[str, Component] = Field({}, description="The components that add up to the effect.")
    measures: dict[str, Component] = Field({}, description="Other counts, undiscounted and outside the ICERs.")
    budget: Budget | None = Field(None, description="Who starts when, and on which strategy, for a budget impact.")
    scenarios: dict[str, Annotated[Scenario, _OrEmpty]] = Field(
        {}, description="Named sets of changes, for --scenario and dsa."
    )

    @property
    def is_tree_alone(self) -> bool:
        """Whether it is a decision tree with no state model after it."""
        return self.tree is not None and all(getattr(self, way) is None for way in _WAYS_TO_MOVE)

    @classmethod
    def expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        if "tree" in data and not any(key in data for key in ("states", *_WAYS_TO_MOVE)):
            # A tree alone runs as a model of one cycle, in which everyone has come to the end.
            time = data.get("time", {})
            return {**data, "states": [END], "time": {"horizon": "1", **time} if isinstance(time, dict) else time}
        return {**data, "transitions": _MatrixEntry(data["transitions"])} if is_matrix(data) else data

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        ways = [key for key in data if key in _WAYS_TO_MOVE]
        is_tree_alone = "tree" in data and data.get("states") == [END]
        if not ways and not is_tree_alone:
            yield (), f"nothing says how people move: add one of {listing(_WAYS_TO_MOVE)}"
        for way in ways[1:]:
            yield (way,), f"a model has only one of {listing(_WAYS_TO_MOVE)}, and this one has {ways[0]} too"
        if "start" in data and "tree" in data:
            yield ("start",), "the `tree` says where people start: end its paths in states, and remove this"
        elif not any(key in data for key in ("start", "partition", "tree")):
            yield (), "'start' is missing: name the state in which people begin"
        strategies = data.get("strategies")
        for name, settings in strategies.items() if isinstance(strategies, dict) and "tree" not in data else ():
            if isinstance(settings, dict) and isinstance(settings.get("choose"), dict):
                yield ("strategies", name, "choose"), "chooses at the decisions of a `tree`, and this model has none"

    def value_errors(self) -> Iterator[BlockError]:
        for block in ("states", "strategies", "events", "costs", "effects", "measures"):
            if any(not name.strip() for name in getattr(self, block) or ()):
                yield (block,), "a name may not be blank"
        yield from self._components_without_their_block()
        for name, event in (self.events or {}).items():
            curve = self.survival.get(event.after) if isinstance(event.after, str) else event.after
            if isinstance(curve, HazardCurve) and "clock" not in event.model_fields_set:
                clocks = "'model' if t is the time since the start, 'state' if it is the time since entry"
                yield ("events", name), f"an event with a hazard curve must state its 'clock': {clocks}"

    def _components_without_their_block(self) -> Iterator[BlockError]:
        """Errors for the values that nobody would earn: of a tree without one, and of states in a tree alone."""
        for block in ("costs", "effects", "measures"):
            for name, component in getattr(self, block).items():
                if component.tree and self.tree is None:
                    yield (block, name, "tree"), "these are values of a decision tree, and the model has no `tree`"
                for key in ("states", "start", "transitions", "leaving") if self.is_tree_alone else ():
                    if getattr(component, key):
                        yield (block, name, key), "a tree alone has no states; put this under `tree`, as {Node: value}"
