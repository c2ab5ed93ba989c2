"""Tables of regression output: what each column holds, and which has the estimates."""

from __future__ import annotations

import re

import numpy as np

from healthsim_cli.errors import listing
from healthsim_cli.tables.cells import fold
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
COEFFICIENT_KINDS = ("estimate", "log ratio")
_NOT_ESTIMATES = ("se", "sd", "lower", "upper", "interval", "statistic")


def heading_kind(heading: str) -> str | None:
    """What a column holds, by its heading: a key of `_KINDS`, or None."""
    words = " ".join(re.findall(r"[^\W_]+", fold(heading)))
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)


def estimates_column(table: Table, are_names_moved: bool = False) -> str:
    """The heading of the column after the names. Raises, or warns, if the estimates may be in another.

    Where the names were moved to the front, the order says nothing, and the one column headed as estimates is taken.
    """
    first, *others = table.headings[1:]
    estimates = [heading for heading in (first, *others) if heading_kind(heading) in COEFFICIENT_KINDS]
    if are_names_moved and len(estimates) == 1:
        return estimates[0]
    if not others:
        return first
    numeric = [
        heading for heading, cells in zip(others, table.cells[2:], strict=True) if np.isfinite(cells.values()).any()
    ]
    if likelier := _likelier_columns(first, numeric):
        raise table.origin.error(
            f"the values could be those of {listing([first, *likelier])}", f"say which, as in `column: {likelier[0]}`"
        )
    kind = heading_kind(first)
    similar_kinds = (kind,) if kind else (None, "ratio")
    similar = [heading for heading in numeric if heading_kind(heading) in similar_kinds]
    if similar and kind not in COEFFICIENT_KINDS:
        table.warn(
            f"{table.origin}: the values are taken from {first}, but could be those of {listing(similar)};"
            f" say which, as in `column: {first}`"
        )
    return first


def _likelier_columns(first: str, others: list[str]) -> list[str]:
    """Those of the headings `others` that are at least as likely as `first` to be over the estimates."""
    kind = heading_kind(first)
    likelier = [heading for heading in others if heading_kind(heading) in COEFFICIENT_KINDS]
    if kind in COEFFICIENT_KINDS:
        if fold(first).split()[-1] == "b":  # SPSS prints the standardised coefficient, Beta, after B
            likelier = [heading for heading in likelier if fold(heading) != "beta"]
    elif kind != "value":
        likelier += [heading for heading in others if heading_kind(heading) == "value"]
    if kind in _NOT_ESTIMATES and not likelier:
        return [heading for heading in others if heading_kind(heading) not in _NOT_ESTIMATES]
    return likelier
