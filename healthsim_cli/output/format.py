"""Numbers and verdicts as a paper would word them, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

_MOST_DECIMALS = 8
ONLY_A_DEFAULT = "That willingness to pay is only a default: give your own with --wtp."


@dataclass(frozen=True)
class TextTable:
    """A table ready to show. The first `labels` columns say what a row is about."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    notes: Sequence[str] = ()


def _decimals(size: float, significant: int) -> int:
    return significant - 1 - math.floor(math.log10(size))


def decimals_for(values: Iterable[float], margins: Iterable[float] = ()) -> int:
    """Decimal places for a column: four digits of its largest value, and up to three more to show the small ones.

    `margins` are standard errors or the widths of intervals, whose first digit should show.
    """
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    if not sizes:
        return 0
    base = max(0, _decimals(max(sizes), 4))
    needs = [_decimals(size, 2) for size in sizes]
    needs += [_decimals(margin, 1) for margin in margins if math.isfinite(margin) and margin > 0]
    return min(max([base, *(need for need in needs if need <= base + 3)]), _MOST_DECIMALS)


def number(value: float | None, decimals: int | None = None) -> str:
    """`12,346` or `14.63`; empty for a missing value. A value that is not zero never reads as zero."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if abs(value) >= 1e15:
        return f"{value:.3e}"
    text = f"{value:z,.{decimals_for([value]) if decimals is None else decimals}f}"
    return f"{value:.2g}" if value and not text.strip("0.") else text


def estimate(mean: float, lower: float = math.nan, upper: float = math.nan, decimals: int | None = None) -> str:
    """`14.63 (13.61, 15.60)`, or the mean alone where there is no interval or nothing varies."""
    if decimals is None:
        decimals = decimals_for([mean], [upper - lower])
    if math.isnan(lower) or math.isnan(upper) or (math.isclose(lower, mean) and math.isclose(upper, mean)):
        return number(mean, decimals)
    return f"{number(mean, decimals)} ({number(lower, decimals)}, {number(upper, decimals)})"


def numbers(values: Iterable[float]) -> list[str]:
    """A column of numbers with the same decimal places."""
    column = list(values)
    decimals = decimals_for(column)
    return [number(value, decimals) for value in column]


def estimates(means: Iterable[float], lowers: Iterable[float], uppers: Iterable[float]) -> list[str]:
    """A column of estimates with the same decimal places."""
    column = list(zip(means, lowers, uppers, strict=True))
    decimals = decimals_for((mean for mean, _, _ in column), (upper - lower for _, lower, upper in column))
    return [estimate(*row, decimals) for row in column]


def percent(share: float, decimals: int = 1) -> str:
    """`12.3%`. Only a certainty reads as 0% or 100%."""
    if math.isnan(share):
        return ""
    least = 10.0**-decimals
    if 0 < share * 100 < least / 2:
        return f"<{least:.{decimals}f}%"
    if 100 - least / 2 <= share * 100 < 100:
        return f">{100 - least:.{decimals}f}%"
    return f"{share * 100:z.{decimals}f}%"


def icer_text(
    incremental_cost: float, incremental_effect: float, lower: float | None = None, upper: float | None = None
) -> str:
    """The ICER of a strategy against another: a bare number only where more health costs more.

    `lower` and `upper` are its interval, NaN where that is unbounded.
    """
    if math.isnan(incremental_cost) or math.isnan(incremental_effect):
        return ""
    if incremental_cost == 0 and incremental_effect == 0:
        return "no difference"
    if incremental_cost <= 0 <= incremental_effect:
        return "dominates"
    if incremental_effect <= 0 <= incremental_cost:
        return "dominated"
    ratio = incremental_cost / incremental_effect
    decimals = 0 if ratio >= 100 else None
    text = number(ratio, decimals)
    if lower is not None and upper is not None:
        if math.isfinite(lower) and math.isfinite(upper):
            # Below zero the ratio means nothing: the cost has changed sign and the effect has not.
            below_zero = "dominates" if incremental_effect > 0 else "dominated"
            text += f" ({', '.join(below_zero if end < 0 else number(end, decimals) for end in (lower, upper))})"
        else:
            text += " (unbounded)"
    return text if incremental_effect > 0 else f"{text} saved per unit lost"


def effect_unit(run: Mapping[str, Any]) -> str:
    return str((run.get("model") or {}).get("effect_unit") or "QALY")


def currency(run: Mapping[str, Any]) -> str:
    return str((run.get("model") or {}).get("currency") or "")


def money(amount: str, run: Mapping[str, Any]) -> str:
    return f"{amount} {currency(run)}".strip()


def per_unit(amount: float, run: Mapping[str, Any]) -> str:
    """`20,000 GBP per QALY`."""
    return f"{money(format(amount, ',.12g'), run)} per {effect_unit(run)}"


def with_units(run: dict[str, Any], effect_name: str) -> dict[str, Any]:
    """`run`, with a plain `unit` for another tool's effects, which may be anything unless they are named as QALYs."""
    return run if run.get("model") or "qaly" in effect_name.lower() else {**run, "model": {"effect_unit": "unit"}}


def joined(names: Sequence[str]) -> str:
    """`A, B and C`."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def doubt_of_lead(best: str, rivals: Sequence[str]) -> str:
    return (
        f"The lead of {best} over {joined(rivals)} may be within Monte Carlo error, "
        "which this run does not pin down for that comparison."
    )


def outcome_label(outcome: str, run: Mapping[str, Any]) -> str:
    """`Cost (GBP)`, `QALYs`, `Life years`, or a component's own name."""
    if outcome == "cost":
        return f"Cost ({currency(run)})" if currency(run) else "Cost"
    if outcome == "effect":
        return f"{effect_unit(run)}s" if effect_unit(run) in ("QALY", "DALY", "LY") else f"Effect ({effect_unit(run)})"
    return "Life years" if outcome == "life_years" else outcome


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """`1 draw`, `5,000 draws`."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
