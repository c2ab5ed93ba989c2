"""The formats of numbers and of lists of names, for the terminal, the report and the figures alike."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from healthsim_cli.analysis.decision import Dominance, dominance

_MOST_DECIMALS = 8
_LARGEST_IN_FULL = 1e15  # larger numbers get an exponent


def _decimals_to_show(size: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(size))


def decimals_for(values: Iterable[float], margins: Iterable[float] = ()) -> int:
    """Decimal places for a column: four digits of its largest value, and up to three more to show the small ones.

    `margins` are standard errors or the widths of intervals, whose first digit should show.
    """
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    if not sizes:
        return 0
    least = max(0, _decimals_to_show(max(sizes), 4))
    wanted = [_decimals_to_show(size, 2) for size in sizes]
    wanted += [_decimals_to_show(margin, 1) for margin in margins if math.isfinite(margin) and margin > 0]
    allowed = [decimals for decimals in wanted if decimals <= least + 3]
    return min(max([least, *allowed]), _MOST_DECIMALS)


def number(value: float | None, decimals: int | None = None) -> str:
    """`12,346` or `14.63`; empty for a missing value. A value that is not zero never reads as zero."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if abs(value) >= _LARGEST_IN_FULL:
        return f"{value:.3e}"
    if decimals is None:
        decimals = decimals_for([value])
    text = f"{value:z,.{decimals}f}"
    reads_as_zero = not text.strip("0.")
    return f"{value:.2g}" if value and reads_as_zero else text


def significant(value: float | None, digits: int = 4) -> str:
    """A number to so many significant digits, with all its whole digits and no trailing zeros: `0.035`, `12,346`."""
    if value is None or math.isnan(value):
        return ""
    if abs(value) >= 10 ** (digits - 1):
        return number(value, 0)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:z,.12g}"


def digits_to_tell_apart(values: Sequence[float]) -> int:
    """The fewest significant digits, from 4 to 12, at which different values read differently."""
    for digits in range(4, 12):
        if len({significant(value, digits) for value in values}) == len(set(values)):
            return digits
    return 12


def interval(mean: float, lower: float, upper: float, decimals: int) -> str:
    """`(13.61, 15.60)`; empty where there are no limits, or nothing varies."""
    if math.isnan(lower) or math.isnan(upper) or (math.isclose(lower, mean) and math.isclose(upper, mean)):
        return ""
    return f"({number(lower, decimals)}, {number(upper, decimals)})"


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


def percent_interval(lower: float, upper: float) -> str:
    """`(12.3, 45.6)`, to follow a percentage; empty where there are no limits."""
    return "" if math.isnan(lower) else f"({100 * lower:.1f}, {100 * upper:.1f})"


def p_value(probability: float) -> str:
    """`0.042` or `<0.001`; empty where the test has no result."""
    if math.isnan(probability):
        return ""
    return f"{probability:.3f}" if probability >= 0.001 else "<0.001"


def icer_decimals(ratio: float) -> int:
    """The decimal places of an ICER and of its limits."""
    return 0 if ratio >= 100 else decimals_for([ratio])


def icer_interval(incremental_cost: float, incremental_effect: float, lower: float, upper: float) -> str:
    """The interval of an ICER, in brackets. A limit that is NaN is unbounded."""
    if not (math.isfinite(lower) and math.isfinite(upper)):
        return "(unbounded)"
    decimals = icer_decimals(incremental_cost / incremental_effect)
    # Below zero the ratio means nothing: the cost has changed sign and the effect has not.
    below_zero = Dominance.DOMINATES if incremental_effect > 0 else Dominance.DOMINATED
    limits = [below_zero if limit < 0 else number(limit, decimals) for limit in (lower, upper)]
    return f"({', '.join(limits)})"


def icer_text(incremental_cost: float, incremental_effect: float, limits: tuple[float, float] | None = None) -> str:
    """The ICER of one strategy against another. It is a bare number only where more health costs more."""
    if math.isnan(incremental_cost) or math.isnan(incremental_effect):
        return ""
    relation = dominance(incremental_cost, incremental_effect)
    if relation is not None:
        return relation.value
    ratio = incremental_cost / incremental_effect
    text = number(ratio, icer_decimals(ratio))
    if limits is not None:
        text += " " + icer_interval(incremental_cost, incremental_effect, *limits)
    return text if incremental_effect > 0 else f"{text} saved per unit lost"


def joined(names: Sequence[str]) -> str:
    """`A, B and C`."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """`1 draw`, `5,000 draws`."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
