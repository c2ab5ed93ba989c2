"""Every key of a model file, and what the export does with it. A key that is not listed here is refused.

So a new key cannot be left out of a workbook unnoticed. To add one, translate it and list it under `KNOWN`, or list it
under `REFUSED`.
"""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.errors import Problems
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.model.model import Model
from healthsim_cli.spec.base import Block
from healthsim_cli.spec.yaml_tree import TreePath

KNOWN = {
    "Block": "description source",
    "ModelSpec": """format name currency effect_unit perspective price_year time discount states dead start strategies
        population tables parameters parameter_table variables functions survival tree transitions events partition
        trackers costs effects measures scenarios budget""",
    "Time": "unit cycle_length horizon count",
    "Discount": "costs effects compounding at timing",
    "Budget": "years entrants per existing without with prices members",
    "Scenario": "tables changes",
    "FileOptions": "file sheet where columns encoding delimiter decimal header last_row",
    "RowSource": "rows",
    "Table": "keys columns_as beyond",
    "Population": "weight group_by size attributes oversample",
    "DistributionSpec": """dist alpha beta events n shape scale rate meanlog sdlog mean median se sd ci min mode max p
        probs counts""",
    "Parameter": "value range",
    "RowParameters": "value range",
    "Coefficients": "column mean covariance",
    "Draws": "draws",
    "CurveBase": "time_ratio hazard_ratio cure wane background",
    "Wane": "to from over",
    "Background": "rate as",
    "ParametricCurve": "dist rate shape scale meanlog sdlog mu sigma q",
    "SplineCurve": "dist gamma knots scale",
    "TableCurve": "dist table time column beyond steps",
    "HazardCurve": "dist rate",
    "FittedCurve": "fit model group covariates",
    "OtherCurve": "curve",
    "StrategyCurves": "by_strategy",
    "JoinedCurves": "join at",
    "MixedCurves": "mixture",
    "MixturePart": "curve weight",
    "Event": "from to after at every first until clock when set stop",
    "Tracker": "initial update",
    "Component": "states while value doses per start transitions leaving events tree count discount timing for_each",
    "ComponentDiscount": "rate timing",
    "Doses": "every first max until at clock",
}
"""The keys that are translated or have no bearing on a cohort's means, by the class of their block or of its base."""

_NEEDS_INDIVIDUALS = "attributes that are drawn together need individuals"
REFUSED = {
    ("Event", "overdue"): "a workbook does not follow an event whose time has been moved into the past",
    **{("CorrelatedAttributes", key): _NEEDS_INDIVIDUALS for key in ("mean", "sd", "correlation", "covariance")},
}
"""The reason for refusing a key, by the class of a block and its key."""


def is_known(block: type[Block], key: str) -> bool:
    return any(key in KNOWN.get(base.__name__, "").split() for base in block.__mro__)


def check_keys(model: Model) -> None:
    """Raises an `InputError` that lists each key of a model that a workbook cannot hold."""
    problems = Problems()
    for block, path in _given_keys(model.spec, ()):
        key = str(path[-1])
        if not is_known(block, key):
            reason = REFUSED.get((block.__name__, key), "a workbook has no formula for this key")
            problems.add(refusal(model.place(*path), reason))
    if model.population.groupings:
        reason = "the subgroups of a workbook are made of the population's rows, and these are of something drawn"
        problems.add(refusal(model.place("population", "group_by"), reason, "give each value a row of its own"))
    problems.raise_any()


def _given_keys(part: object, path: TreePath) -> Iterator[tuple[type[Block], TreePath]]:
    """The block and the path of each key that does not have its default."""
    if isinstance(part, Block):
        for name, field in type(part).model_fields.items():
            if getattr(part, name) != field.default:
                yield type(part), (*path, field.alias or name)
                yield from _given_keys(getattr(part, name), (*path, field.alias or name))
    elif isinstance(part, dict | list):
        for key, inner in part.items() if isinstance(part, dict) else enumerate(part):
            yield from _given_keys(inner, (*path, key))
