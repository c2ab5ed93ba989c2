"""Survival curves: named under `survival`, or written where they are used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from healthsim_cli.errors import listing, suggest
from healthsim_cli.spec.base import (
    Block,
    Description,
    Formula,
    Shorthand,
    Source,
    as_list,
    chosen_by,
    form,
    mapping_or_text,
)
from healthsim_cli.spec.sources import RowSource
from healthsim_cli.spec.wording import BlockError
from healthsim_cli.stats.survival import FAMILIES

_OTHER_CURVES = ("spline", "table", "hazard")


class Wane(Block):
    """A hazard that moves in a straight line from the curve's own to another curve's."""

    to: CurveOrName = Field(description="The curve whose hazard takes over.")
    from_: Formula = Field(alias="from", description="The time at which waning starts.")
    over: Formula = Field("0", description="How long it takes.")


class Background(Block):
    """The general population's hazard."""

    rate: Formula = Field(description="The hazard per unit of model time: a formula of t or t_years.")
    as_: Literal["floor", "excess"] = Field(
        alias="as", description="floor: the hazard is at least the rate. excess: the rate is added to it."
    )


class CurveBase(Block):
    """What any curve may have. These apply in the order listed."""

    mistaken_keys: ClassVar = {"hazard": "write a hazard as the `rate` of dist: exponential, or of dist: hazard"}

    time_ratio: Formula | None = Field(None, description="Stretches the curve: survival is S(t / time_ratio).")
    hazard_ratio: Formula | None = Field(None, description="Multiplies the hazard. It may read t or t_years.")
    cure: Formula | None = Field(None, description="The share of people who never have the event.")
    wane: Wane | None = Field(None, description="Moves the hazard to that of another curve.")
    background: Background | None = Field(None, description="General mortality, as a floor or added on.")
    description: Description = ""
    source: Source = ""

    @classmethod
    def expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        ways = [key for key in data if key in WAYS_TO_GIVE]
        if len(ways) > 1:
            hint = "to build one curve on another, write that one inside it or give it a name"
            raise ValueError(f"a curve is given in one way, but this has {listing(ways)}; {hint}")
        if not ways and data.keys() <= CurveBase.model_fields.keys():
            raise ValueError(f"nothing says what this curve is: add one of {listing(WAYS_TO_GIVE)}")
        return super().expand(data)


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
        return super().expand(data)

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
    """Survival read from a table, with straight lines or steps between its rows."""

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
    steps: bool = Field(False, description="Holds each row's survival until the next, as a Kaplan–Meier curve does.")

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


class FittedCurve(CurveBase):
    """A curve that `healthsim fit` has fitted. A PSA draws its estimates from their covariance."""

    fit: str = Field(description="The folder that healthsim fit wrote, relative to the model file.")
    model: str = Field(description="One of the models fitted there, such as weibull or spline_odds_2.")
    group: str | None = Field(None, description="One of the groups that were fitted separately, or strategy.")
    covariates: dict[str, Formula] = Field({}, description="{covariate: formula}, for every covariate of the fit.")

    @property
    def key(self) -> tuple[str, str, str | None]:
        """What says which fit this is."""
        return self.fit, self.model, self.group


class OtherCurve(CurveBase):
    """Another curve, to which this one's keys then apply."""

    curve: CurveOrName = Field(description="The curve to start from.")


class StrategyCurves(CurveBase):
    """A curve for each strategy."""

    by_strategy: dict[str, CurveOrName] = Field(min_length=1, description="{strategy: curve}, for every strategy.")


class JoinedCurves(CurveBase):
    """Curves that follow one another. Each gives the hazard until the next takes over."""

    join: list[CurveOrName] = Field(min_length=2, description="The curves, in order.")
    at: Annotated[list[Formula], Shorthand(as_list, "string")] = Field(
        description="The time at which each curve after the first takes over."
    )

    def value_errors(self) -> Iterator[BlockError]:
        if len(self.at) != len(self.join) - 1:
            counts = f"there are {len(self.join)} curves and {len(self.at)} time(s)"
            yield ("at",), f"{counts}: give one time for each curve after the first"


class MixturePart(Block):
    """One curve of a mixture that is written as a list."""

    curve: CurveOrName = Field(description="The curve.")
    weight: Formula = Field(description="The share of people who follow it, or rest.")


class MixedCurves(CurveBase):
    """The weighted mean of the survival of several curves."""

    mixture: Annotated[
        Annotated[dict[str, Formula], Field(min_length=1), form("mapping")]
        | Annotated[list[MixturePart], Field(min_length=1), form("list")],
        chosen_by(lambda data: "list" if isinstance(data, list) else "mapping"),
    ] = Field(description="{name of a curve: weight}, or a list of {curve, weight}. One weight may be rest.")


WAYS_TO_GIVE = ("dist", "curve", "by_strategy", "join", "mixture", "fit")
"""The keys of which a curve has exactly one. Each but `dist` is also the name of its form in `Curve`."""


def _curve_form(data: Any) -> str:
    keys = dict(data) if isinstance(data, dict | Block) else {}
    way = next((key for key in WAYS_TO_GIVE if key in keys), "dist")
    if way != "dist":
        return way
    return keys["dist"] if keys.get("dist") in _OTHER_CURVES else "parametric"


Curve = Annotated[
    Annotated[ParametricCurve, form("parametric")]
    | Annotated[SplineCurve, form("spline")]
    | Annotated[TableCurve, form("table")]
    | Annotated[HazardCurve, form("hazard")]
    | Annotated[OtherCurve, form("curve")]
    | Annotated[StrategyCurves, form("by_strategy")]
    | Annotated[JoinedCurves, form("join")]
    | Annotated[MixedCurves, form("mixture")]
    | Annotated[FittedCurve, form("fit")],
    chosen_by(_curve_form),
]
CurveOrName = Annotated[Annotated[str, form("text")] | Annotated[Curve, form("mapping")], chosen_by(mapping_or_text)]
