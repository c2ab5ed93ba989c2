"""Survival curves: named under `survival`, or written in an event."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from healthsim_cli.errors import suggest
from healthsim_cli.spec.base import Block, Description, Formula, Source, chosen_by, form, mapping_or_text
from healthsim_cli.spec.sources import RowSource
from healthsim_cli.spec.wording import BlockError
from healthsim_cli.stats.survival import FAMILIES

_OTHER_CURVES = ("spline", "table", "hazard")


class CurveBase(Block):
    """What any curve may have."""

    hazard_ratio: Formula | None = Field(None, description="Raises survival to this power.")
    cure: Formula | None = Field(None, description="The share of people who never have the event.")
    description: Description = ""
    source: Source = ""


class ParametricCurve(CurveBase):
    """A standard curve, with the parameter names and meanings of R's flexsurv, in the model's unit of time."""

    dist: Literal[
        "exponential", "weibull", "weibull_ph", "gompertz", "lognormal", "loglogistic", "gamma", "gengamma"
    ] = Field(description=f"The kind of curve: {', '.join([*FAMILIES, *_OTHER_CURVES])}.")
    rate: Formula | None = Field(None, description="The rate of an exponential, gompertz or gamma curve.")
    shape: Formula | None = Field(None, description="The shape of a Weibull, gompertz, loglogistic or gamma curve.")
    scale: Formula | None = Field(None, description="The scale of a weibull, weibull_ph or loglogistic curve.")
    meanlog: Formula | None = Field(None, description="lognormal: the mean of log time.")
    sdlog: Formula | None = Field(None, description="lognormal: the standard deviation of log time.")
    mu: Formula | None = Field(None, description="gengamma: the location.")
    sigma: Formula | None = Field(None, description="gengamma: the scale.")
    q: Formula | None = Field(None, description="gengamma: the shape, flexsurv's Q.")

    def arguments(self) -> dict[str, Formula]:
        """The parameters, in the order in which the family takes them."""
        return {name: getattr(self, name) for name in FAMILIES[self.dist].parameters}

    @classmethod
    def expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        # The keys that are allowed depend on the kind, so nothing more can be said of an unknown one.
        dist = data.get("dist")
        if isinstance(dist, str) and dist not in FAMILIES:
            raise ValueError(f"there is no curve called {dist!r}; {suggest(dist, [*FAMILIES, *_OTHER_CURVES])}")
        return data

    def value_errors(self) -> Iterator[BlockError]:
        wanted = FAMILIES[self.dist].parameters
        takes = f"{self.dist} takes {' and '.join(wanted)}"
        extra = sorted(self.model_fields_set - {"dist", *wanted, *CurveBase.model_fields})
        for key in extra:
            yield (key,), f"is not a parameter of this curve: {takes}"
        for key in wanted:
            if not extra and getattr(self, key) is None:
                yield (), f"{key!r} is missing: {takes}"


class SplineCurve(CurveBase):
    """A Royston–Parmar spline, as flexsurvspline fits it."""

    dist: Literal["spline"] = Field(description="The kind of curve.")
    gamma: list[Formula] = Field(min_length=2, description="The coefficients gamma0, gamma1, …: one for each knot.")
    knots: list[Formula] = Field(
        min_length=2, description="The knots as log times, rising, with the two boundary knots."
    )
    scale: Literal["hazard", "odds", "normal"] = Field("hazard", description="What the spline models.")

    def value_errors(self) -> Iterator[BlockError]:
        if len(self.gamma) != len(self.knots):
            counts = f"there are {len(self.gamma)} coefficients and {len(self.knots)} knots"
            yield ("knots",), f"{counts}: give one knot for each, counting the two boundary knots"


class TableCurve(CurveBase, RowSource):
    """Survival read from a table, with straight lines between its rows."""

    dist: Literal["table"] = Field(description="The kind of curve.")
    table: str | None = Field(None, description="An entry of tables, in place of a file.")
    time: str = Field("time", description="The column of times, in the model's unit.")
    column: Annotated[
        Annotated[str, form("text")] | Annotated[dict[str, str], Field(min_length=1), form("mapping")],
        chosen_by(mapping_or_text),
    ] = Field("survival", description="The column of survival, or {state: column} for a curve from each state.")
    beyond: Literal["never", "last_hazard"] | None = Field(
        None, description="After the last row: no later event, or the hazard between the last two rows."
    )

    @classmethod
    def key_errors(cls, data: dict[str, Any]) -> Iterator[BlockError]:
        if len(data.keys() & {"file", "rows", "table"}) != 1:
            yield (), "a table curve needs exactly one of 'file', 'rows' and 'table'"
        else:
            yield from super().key_errors(data)


class HazardCurve(CurveBase):
    """A hazard that moves with the event's clock."""

    dist: Literal["hazard"] = Field(description="The kind of curve.")
    rate: Formula = Field(description="The hazard per unit of model time: a formula of t or t_years.")


def _curve_form(data: Any) -> str:
    dist = data.get("dist") if isinstance(data, dict) else getattr(data, "dist", None)
    return str(dist) if dist in _OTHER_CURVES else "parametric"


Curve = Annotated[
    Annotated[ParametricCurve, form("parametric")]
    | Annotated[SplineCurve, form("spline")]
    | Annotated[TableCurve, form("table")]
    | Annotated[HazardCurve, form("hazard")],
    chosen_by(_curve_form),
]
