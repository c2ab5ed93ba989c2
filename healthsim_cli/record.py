"""The definition of `run.json`: how a set of results was made.

These are typed dictionaries, since a record is plain JSON and callers read it as `results.run["seed"]`. A key that
does not apply to a command is left out. Keys are only ever added, so that a stored record can always be read.
"""

from __future__ import annotations

from typing import TypedDict

RESULT_FORMAT = 1

TransitionRecord = TypedDict("TransitionRecord", {"from": str, "to": str, "event": str})


class ParameterRecord(TypedDict):
    """A parameter's base value, its distribution in words, and its range."""

    name: str
    value: float
    distribution: str | None
    low: float | None
    high: float | None
    description: str
    source: str


class TreeNodeRecord(TypedDict):
    """A node of the decision tree: where its branches lead and, unless it is a decision, their formulas."""

    name: str
    is_decision: bool
    branches: list[str]
    probabilities: list[str]


class ModelRecord(TypedDict, total=False):
    """What the tables, figures and report need to know of the model."""

    name: str
    file: str
    description: str
    source: str
    form: str  # transitions, events or partition; or tree, for a tree alone
    currency: str
    effect_unit: str
    perspective: str
    price_year: str
    time_unit: str
    cycle_length: float
    horizon: float
    states: list[str]
    dead: list[str]
    strategies: list[str]
    moves: list[TransitionRecord]
    tree: list[TreeNodeRecord]  # the root first
    choices: dict[str, dict[str, str]]  # by strategy, the branch taken at each decision that it comes to
    components: dict[str, str]  # the kind of each: cost, effect or measure
    parameters: list[ParameterRecord]
    group_sizes: dict[str, float]
    has_drawn_groups: bool  # whether the subgroups are of a drawn attribute, so that their sizes are estimates
    largest_weights: dict[str, float]  # of an individual in each group, where rows are oversampled


class FileRecord(TypedDict, total=False):
    """A file that healthsim wrote. A table also has its columns, with their types."""

    sha256: str
    checksum: str  # of its size and its two ends, which is all that older records have
    columns: dict[str, str]


CappingRecord = TypedDict("CappingRecord", {"rows": int, "draws": int, "from": float})
"""Where a strategy's survival curves cross: in how many rows at most, in how many draws, and from what time."""


class PopulationRecord(TypedDict):
    """The people whom a decision affects, for the population value of information."""

    incidence: float
    years: float
    discount_rate: float
    size: float


class ShortfallRecord(TypedDict, total=False):
    """The general population's discounted QALYs, and, unless they were given, what they were worked out from."""

    healthy_qalys: float
    age: float
    female: float
    discount_rate: float
    norms: str
    sha256: str | None  # of the file of norms
    utility_column: str


class StudiesRecord(TypedDict):
    """The studies that were valued: what each observes, its cost, and the seed of the simulated data."""

    designs: list[str]
    sample_sizes: list[int]
    costs: list[str]
    seed: int


class MedianRecord(TypedDict):
    """A curve's shortest and longest median over the population. Infinity means that half never have the event."""

    curve: str
    strategy: str
    shortest: float
    longest: float


class TableRecord(TypedDict):
    """How one of the model's tables was read."""

    file: str
    rows: int
    columns: list[str]
    notes: list[str]


class FittingRecord(TypedDict):
    """How survival curves were fitted."""

    unit: str  # empty if it was not given
    horizon: float
    by: str | None  # the column by which patients were fitted separately
    at_means: list[str]  # the covariates that the predictions hold at their means
    is_weighted: bool


class RunRecord(TypedDict, total=False):
    """The record of a run. A later step on its folder, such as `cea`, has a record of the same kind under `steps`."""

    result_format: int
    version: str
    libraries: dict[str, str]  # the versions of `numpy` and `scipy`
    command: str
    arguments: list[str]  # the command line
    warnings: list[str]
    changed_inputs: list[str]  # those of the warnings that say an input had changed
    inputs: dict[str, str]  # SHA-256 by path
    files: dict[str, FileRecord]
    working_directory: dict[str, str]  # where relative `inputs` start: `absolute`, and `from_results`
    steps: dict[str, RunRecord]

    # The model, and how it was run.
    model: ModelRecord
    conventions: dict[str, str]
    overrides: dict[str, str]
    tables: dict[str, str]
    scenario: str | None
    engine: str
    seed: int | None
    draws: int | None
    individuals: int | None
    comparator: str
    willingness_to_pay: float
    willingness_to_pay_given: bool  # false where it is only the default

    landmarks: list[float]  # the times of that table, if they were asked for

    # What a run found besides its tables.
    capped: dict[str, CappingRecord]  # by strategy
    floored: dict[str, int]  # by curve: the draws in which its hazard was held at 0
    cohort: dict[str, dict[str, float]]  # by strategy: the cost and effect on which individuals converge

    # Cost-effectiveness analysis.
    source_command: str | None
    grid: list[float] | None
    population: PopulationRecord | None
    treated: str | None
    shortfall: ShortfallRecord
    studies: StudiesRecord
    effect_name: str
    increments_over: str  # the strategy that counts as 0, where another tool's table held only increments
    has_net_benefits_only: bool  # where it held no costs or effects
    reading: dict[str, list[str]]  # how each of another tool's files was read

    # Deterministic sensitivity analysis.
    group: str
    vary: float | None
    not_varied: list[str]

    # Calibration.
    effective_sample_size: float
    model_runs: int
    targets: str
    targets_notes: list[str]
    fitted: list[str]
    unidentified: list[str]

    # Fitting survival curves.
    fitting: FittingRecord

    # The report.
    folders: list[str]

    # What `check` found.
    engines: dict[str, str | None]  # why each cannot run the model
    population_rows: int
    subgroups: int
    uncertain: list[str]
    tunnels: list[str]
    combinations: dict[str, int]  # of a living state and the trackers, that a cohort follows under each strategy
    scenarios: list[str]
    medians: list[MedianRecord]
    tables_read: list[TableRecord]
    unused: dict[str, str]  # the kind of each name that nothing reads
