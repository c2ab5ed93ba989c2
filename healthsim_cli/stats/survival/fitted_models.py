"""The models that can be fitted to patients' times: their names, and the scale on which each parameter is estimated.

`healthsim fit` and a model's `fit` curve both read this, so they cannot disagree. The conventions are flexsurv's.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from healthsim_cli.frozen import frozen
from healthsim_cli.stats.survival.families import FAMILIES, Family
from healthsim_cli.stats.survival.splines import spline_family

SPLINE_SCALES = ("hazard", "odds", "normal")
DEFAULT_MODELS = (*FAMILIES, *(f"spline_{scale}_{knots}" for scale in SPLINE_SCALES for knots in (1, 2)))
CURE_PREFIX = "cure_"
CURED_SHARE = "theta"

# The parameter of each family to which the covariates add, on the scale on which it is estimated.
_LOCATIONS = {
    "exponential": "rate",
    "weibull": "scale",
    "weibull_ph": "scale",
    "gompertz": "rate",
    "lognormal": "meanlog",
    "loglogistic": "scale",
    "gamma": "rate",
    "gengamma": "mu",
    "spline": "gamma0",
}


@frozen
class FittedModel:
    """A family of curves as it is fitted.

    Attributes:
        dist: One of `FAMILIES`, or "spline".
        scale: For a spline, what it models.
        inner_knots: For a spline, the number of knots between the two boundary knots.
        has_cure: Whether a share of people never have the event.
    """

    dist: str
    scale: str = ""
    inner_knots: int = 0
    has_cure: bool = False

    @classmethod
    def named(cls, name: str) -> FittedModel | None:
        """The model with a name such as `weibull`, `spline_odds_2` or `cure_lognormal`; None if there is none."""
        family = name.removeprefix(CURE_PREFIX)
        has_cure = family != name
        if family in FAMILIES:
            return cls(family, has_cure=has_cure)
        spline = re.fullmatch(rf"spline_({'|'.join(SPLINE_SCALES)})_([0-9])", family)
        return cls("spline", spline[1], int(spline[2]), has_cure) if spline else None

    @property
    def name(self) -> str:
        family = f"spline_{self.scale}_{self.inner_knots}" if self.is_spline else self.dist
        return CURE_PREFIX + family if self.has_cure else family

    @property
    def is_spline(self) -> bool:
        return self.dist == "spline"

    @property
    def location(self) -> str:
        """The term to which the covariates add."""
        return CURED_SHARE if self.has_cure else _LOCATIONS[self.dist]

    @property
    def transforms(self) -> dict[str, str]:
        """For each term, what is estimated: its `log`, its `logit`, or with `none` the parameter itself.

        The cured share, if any, comes first, and then the family's parameters in the order in which it takes them.
        """
        terms = {CURED_SHARE: "logit"} if self.has_cure else {}
        if self.is_spline:
            return terms | {f"gamma{index}": "none" for index in range(self.inner_knots + 2)}
        for parameter, domain in FAMILIES[self.dist].parameters.items():
            term = "Q" if parameter == "q" else parameter
            terms[term] = "none" if domain == "any" else "log"
        return terms

    def family(self, knots: Sequence[float]) -> Family:
        """The curves of the uncured. Only a spline needs `knots`."""
        return spline_family(knots, self.scale) if self.is_spline else FAMILIES[self.dist]
