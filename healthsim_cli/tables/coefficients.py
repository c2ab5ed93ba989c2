"""Tables of regression output: which column holds the estimates, and whether a covariance agrees with the rest."""

from __future__ import annotations

import re
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from healthsim_cli.errors import listing
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.numbers import read_number, rounding_error
from healthsim_cli.tables.table import Table

# What a column holds, by the words of its heading. The first that fits decides.
_KINDS = {
    "se": r"\b(?:s ?e|std? ?err(?:or)?|standard error|est error)\b",
    "sd": r"\b(?:sd|std? ?dev|standard deviation)\b",
    "lower": r"\b(?:low(?:er)?|l ?9\d|lcl|lci|ll|lb|min9\d|q?2 5)\b|lower|^9\d conf$",
    "upper": r"\b(?:high|upper|u ?9\d|ucl|uci|ul|ub|max9\d|q?97 5)\b|upper|^interval$",
    "interval": r"\b(?:cr?i|interval|confidence)\b",
    "statistic": r"\b(?:d ?f|n|obs|events|[ztpf]|pr|sig|wald|statistic|[ztp]val(?:ue)?|(?:prob|wald)?chi ?sq\w*|vif"
    r"|tolerance|standardi[sz]ed(?:est)?|variance|level\d?|order|id|index|step)\b",
    "log ratio": r"\b(?:log|ln) ?(?:[hor]r|irr|hazard|odds|risk|rate)",
    "ratio": r"\b(?:exp|a?[hor]r|irr|rrr)\b|ratio\b",
    "estimate": r"\b(?:(?:parameter)?estimates?|estimation|est|[ck]oef\w*|beta|b|β)\d*\b",
    "value": r"\b(?:mean|value|median)\b",
}
_COEFFICIENTS = ("estimate", "log ratio")
_NOT_ESTIMATES = ("se", "sd", "lower", "upper", "interval", "statistic")
_SE_TOLERANCE = 0.05  # a share of the standard error, beyond printed rounding
_INTERVAL_TOLERANCE = 0.3  # wider, as an interval may come from the t distribution or a profile likelihood
_PAIR = re.compile(r"[(\[]?\s*(\S+?)\s*(?:[,;]|\sto\s|–|(?<=\d)-|\s-\s)\s*(\S+?)\s*[)\]]?")


def _kind(heading: str) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+", fold(heading)))
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)


def estimates_column(table: Table) -> str:
    """The column after the names, unless the headings say that the estimates may be in another."""
    first, *others = table.headings[1:]
    if not others:
        return first
    numeric = [
        heading for heading, cells in zip(others, table.cells[2:], strict=True) if np.isfinite(cells.values()).any()
    ]
    kind = _kind(first)
    rivals = [heading for heading in numeric if _kind(heading) in _COEFFICIENTS]
    if kind in _COEFFICIENTS:
        if fold(first).split()[-1] == "b":  # SPSS prints the standardised coefficient, Beta, after B
            rivals = [heading for heading in rivals if fold(heading) != "beta"]
    elif kind != "value":
        rivals += [heading for heading in numeric if _kind(heading) == "value"]
    if kind in _NOT_ESTIMATES and not rivals:
        rivals = [heading for heading in numeric if _kind(heading) not in _NOT_ESTIMATES]
    if rivals:
        raise table.origin.error(
            f"the values could be those of {listing([first, *rivals])}", f"say which, as in `column: {rivals[0]}`"
        )
    alike = [heading for heading in numeric if _kind(heading) == kind or (not kind and _kind(heading) == "ratio")]
    if alike and kind not in _COEFFICIENTS:
        table.warn(
            f"{table.origin}: the values are taken from {first}, but could be those of {listing(alike)};"
            f" say which, as in `column: {first}`"
        )
    return first


def covariance_warning(
    table: Table, column: str, variances: Mapping[int, tuple[float, float]], file: str
) -> str | None:
    """What to say if a covariance contradicts the standard errors or intervals beside the estimates in `column`.

    `variances` gives, by row of `table`, the variance in `file` and how far rounding may have moved it.
    """
    if not variances:
        return None
    rows = list(variances)
    variance, rounding = np.array(list(variances.values())).T
    estimate = table.numbers(column)[rows]
    with np.errstate(all="ignore"):
        implied = np.sqrt(variance)
        slack = np.sqrt(variance + rounding) - np.sqrt(np.maximum(variance - rounding, 0))

        def differs(se: np.ndarray, error: np.ndarray, tolerance: float = _SE_TOLERANCE) -> np.ndarray:
            return np.abs(se - implied) > tolerance * implied + slack + error

        def message(wrong: np.ndarray, stated: str, is_logarithmic: bool) -> str:
            at = int(wrong.argmax())
            advice = (
                "The covariance seems to be of the logarithms: give the estimates as logarithms too (in flexsurv,"
                " `res.t` or `coef(fit)`), with `file` or `column`, and wrap them in exp()"
                if is_logarithmic
                else "Give the `covariance` of the same fit, on the same scale; if this one is meant, keep only the"
                " names and the estimates with `columns`"
            )
            return (
                f"{table.place(rows[at])}: the covariance in {file} gives this estimate a standard error of"
                f" {implied[at]:.3g}, which contradicts {stated}, so a PSA would have the wrong spread. {advice}"
            )

        headings = _headings(table, "se", column)
        if _kind(column) == "value":  # the SD of a posterior mean; beside a coefficient it is that of the covariate
            headings += _headings(table, "sd", column)
        errors = [_column(table, heading, rows) for heading in headings]
        if errors and all(differs(se, error).any() for se, error in errors):
            se, error = errors[0]
            wrong = differs(se, error)
            is_logarithmic = not differs(se / np.abs(estimate), error / np.abs(estimate))[wrong].any()
            return message(wrong, f"the {se[wrong][0]:.3g} in column {headings[0]}", is_logarithmic)

        if interval := _interval(table, column, rows):
            low, high, error, width = interval
            # Beside a coefficient, the interval is often that of its ratio.
            of_ratio = np.abs(np.log(low * high) / 2 - estimate) < np.abs((low + high) / 2 - estimate)
            of_ratio &= (np.log(low) <= estimate) & (estimate <= np.log(high))
            log_se = np.log(high / low) / width
            se = np.where(
                of_ratio, log_se, np.where((low <= estimate) & (estimate <= high), (high - low) / width, np.nan)
            )
            error = np.where(of_ratio, error / low, error) / width
            logarithmic = differs(se, error, 2 * _SE_TOLERANCE) & (low > 0) & ~differs(log_se, error / low, 0.02)
            logarithmic &= np.abs(np.sqrt(low * high) - estimate) <= np.abs((low + high) / 2 - estimate) + error
            wrong = logarithmic if errors or logarithmic.any() else differs(se, error, _INTERVAL_TOLERANCE)
            if wrong.any():
                return message(wrong, f"its interval of {low[wrong][0]:g} to {high[wrong][0]:g}", logarithmic.any())

        if _kind(column) == "ratio" and any(_kind(heading) in _COEFFICIENTS for heading in table.headings[1:]):
            return message(np.isfinite(implied), f"its being a ratio, from column {column}", True)
    return None


def _headings(table: Table, kind: str, column: str) -> list[str]:
    """The headings of one kind, starting with those that follow `column`."""
    at = table.index(column)
    return [heading for heading in table.headings[at + 1 :] + table.headings[1:at] if _kind(heading) == kind]


def _column(table: Table, heading: str, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """A column's numbers, which some journals and programs put in brackets, and their rounding errors."""
    cells = table.cells[table.headings.index(heading)]
    return _numbers([cells.text(row).strip("()") for row in rows], cells.mark)


def _numbers(texts: list[str], mark: str | None) -> tuple[np.ndarray, np.ndarray]:
    values = np.array([read_number(text, mark or ".") for text in texts], dtype=float)
    return values, np.array([rounding_error(text, value) for text, value in zip(texts, values, strict=True)])


def _interval(table: Table, column: str, rows: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray, float] | None:
    """The lower and upper limits, their rounding errors together, and the interval's width in standard errors."""
    lower, upper, both = (_headings(table, kind, column) for kind in ("lower", "upper", "interval"))
    if lower and upper:
        heading = lower[0]
        limits = [_column(table, each[0], rows) for each in (lower, upper)]
    elif both:
        heading = both[0]
        cells = table.cells[table.headings.index(heading)]
        pairs = [_PAIR.fullmatch(cells.text(row)) for row in rows]
        limits = [_numbers([pair[side] if pair else "" for pair in pairs], cells.mark) for side in (1, 2)]
    else:
        return None
    (low, low_error), (high, high_error) = limits
    level = re.search(r"(?<!\d)(80|89|90|99)(?!\d)", heading)
    width = 2 * NormalDist().inv_cdf(0.5 + (int(level[1]) if level else 95) / 200)
    return low, high, low_error + high_error, width
