"""The statistics that people put beside draws or patients: their labels, and whether a row's numbers are one."""

from __future__ import annotations

import re

import numpy as np

from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import fold

_LABELS = {
    "sd": r"s\.? ?d|st(?:andar)?d?\.? ?dev(?:iation)?(?:\.[sp])?|std|standardabweichung|[eé]cart.type",
    "se": r"(?:mc ?)?s\.? ?e\.?m?|st(?:andar)?d?\.? ?err(?:or)?(?: of the mean)?",
    "variance": r"var(?:iance)?",
    "mean": r"means?|averages?|avg|expected value|mittelwert|moyenne|media|gemiddelde|promedio",
    "median": r"median[ae]?",
    "percentile": r"(?:[pq] ?)?\d[\d.,]* ?(?:%|th|st|nd|rd)?(?: ?(?:per)?centile| ?quantile| ?pctl?|%?ile)"
    r"|(?:(?:per)?centile|qua[nr]tile|[pq]) ?\d[\d.,]*%?|\d\d?(?:[.,]\d+)? ?(?:%|th)|(?:1st|3rd) qu(?:artile)?"
    r"|(?:lower|upper|low|high)(?: (?:quartile|limit|bound))?|[lu](?:ci|cl|l|b|95%?)|cr?i",
    "minimum": r"min(?:imum)?",
    "maximum": r"max(?:imum)?",
    "sum": r"(?:grand )?totals?|sum",
    "count": r"n|count",
    "base case": r"deterministic|base.?case|point estimate",
}
_QUALIFIER = r"(?:overall|sample|psa|probabilistic|all|costs?|qalys?|values?|results?|of|draws|cr?i|9\d ?%)"
_LABEL = re.compile(
    rf"(?:{_QUALIFIER} )*(?:"
    + "|".join(f"(?P<{name.replace(' ', '_')}>{pattern})" for name, pattern in _LABELS.items())
    + rf")\.?(?: {_QUALIFIER})*(?: ?\(.*\))? ?[:=]?"
)
_LONGEST_LABEL = 50
_FEW_STEPS = 50  # round numbers are no more than so many steps from their lowest to their highest
PROBABILITIES = np.array([0.5, 0.01, 0.025, 0.05, 0.1, 0.25, 0.75, 0.9, 0.95, 0.975, 0.99])
"""Those of the median, and then of the usual percentiles."""


def statistic_named(label: str) -> str | None:
    """The statistic that a cell names, such as `sd` for "Std. Dev."."""
    found = _LABEL.fullmatch(fold(label).replace("_", " ")) if len(label) <= _LONGEST_LABEL else None
    return found.lastgroup.replace("_", " ") if found and found.lastgroup else None


@frozen
class Match:
    """A statistic that a row holds, and the rough probability that a row of data would come as close to it."""

    statistic: str
    chance: float


class Sample:
    """Rows of data with the statistics of each column that varies, to compare with a row that may summarise them."""

    def __init__(self, values: np.ndarray) -> None:
        """`values` is (row, column), with NaN for an empty cell."""
        self._varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        self._values = values[:, self._varies]
        self._statistics = _statistics(self._values)
        self._all_definitions = np.vstack(list(self._statistics.values()))

    @property
    def is_symmetric(self) -> bool:
        """Whether each mean is halfway between the extremes, as in a grid of profiles typed by hand."""
        halfway = (self._statistics["minimum"] + self._statistics["maximum"]) / 2
        return bool(np.allclose(halfway, self._statistics["mean"]))

    def is_round_with(self, rows: np.ndarray) -> bool:
        """Whether the data and `rows` (row, column) are all round numbers, among which coincidences are common.

        A statistic has more digits than its data, as a rule. That 15,000 is the SD of 30,000 and 60,000 says nothing.
        """
        columns = np.vstack([self._values, rows[:, self._varies]]).T
        return all(_are_round(np.unique(column[~np.isnan(column)])) for column in columns)

    def match(self, row: np.ndarray, rounding: np.ndarray, statistic: str | None = None) -> Match | None:
        """The statistic, or the one asked for, that at least three quarters of the numbers of `row` agree with.

        `row` and its `rounding` errors are (column,). Of several statistics, the least likely by chance is returned.
        """
        row = row[self._varies]
        filled = ~np.isnan(row)
        if not filled.any():
            return None
        tolerance = rounding[self._varies] + 1e-7 * np.abs(row)
        most_agreeing = (np.abs(self._all_definitions - row) <= tolerance).sum(axis=1).max()
        if 4 * most_agreeing < 3 * filled.sum():  # as for nearly every row
            return None
        sd = self._statistics["sd"][0]
        matches = []
        for name, definitions in self._statistics.items():
            if statistic not in (None, name):
                continue
            agreements = np.abs(definitions - row) <= tolerance  # (definition, column)
            agrees = agreements[agreements.sum(axis=1).argmax()]
            if 4 * agrees.sum() < 3 * filled.sum():
                continue
            like_row = np.abs(self._values - row) <= tolerance  # (row, column)
            by_column = np.maximum(2 * tolerance / sd, like_row.mean(axis=0)).clip(max=1)
            # Each definition is another try, and each number that disagrees counts tenfold against the match.
            chance = by_column[agrees].prod() * len(definitions) * 10.0 ** (filled.sum() - agrees.sum())
            repeats_a_row = like_row[:, filled].all(axis=1).any() and name not in ("mean", "sd")
            matches.append(Match(name, 1.0 if repeats_a_row else min(chance, 1.0)))
        return min(matches, key=lambda match: match.chance, default=None)


def _are_round(levels: np.ndarray) -> bool:
    """Whether two or more distinct numbers, in order, all lie on a grid of a few even steps."""
    if len(levels) > _FEW_STEPS + 1:
        return False
    shares = (levels - levels[0]) / (levels[-1] - levels[0])
    positions = np.outer(np.arange(1, _FEW_STEPS + 1), shares)  # (number of steps, level)
    return bool((np.abs(positions - positions.round()) < 1e-9).all(axis=1).any())


def _statistics(values: np.ndarray) -> dict[str, np.ndarray]:
    """Each statistic of the columns, as (definition, column), since programs define some in several ways."""
    count = (~np.isnan(values)).sum(axis=0)
    mean = np.nansum(values, axis=0) / count
    sample_sd = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (count - 1))
    sds = np.array([sample_sd, sample_sd * np.sqrt((count - 1) / count)])
    standard_errors = sds / np.sqrt(count)
    by_method = quantiles(values)
    median = by_method[0, :1]
    percentiles = by_method[:, 1:]
    normal_limits = [mean + z * spread for z in (-1.96, 1.96) for spread in (sample_sd, standard_errors[0])]
    return {
        "mean": mean[None],
        "sd": sds,
        "se": standard_errors,
        "variance": sds**2,
        "median": median,
        "minimum": np.fmin.reduce(values, axis=0)[None],
        "maximum": np.fmax.reduce(values, axis=0)[None],
        "percentile": np.vstack([*percentiles, *normal_limits, median]),
        "sum": (mean * count)[None],
        "count": count[None],
    }


def quantiles(values: np.ndarray) -> np.ndarray:
    """The quantiles (method, probability, column) of `values` (row, column) at `PROBABILITIES`, leaving out NaN.

    They are those of `np.nanquantile` by three of its methods, from one sort where it would take one for each.
    """
    count = (~np.isnan(values)).sum(axis=0)
    probability = PROBABILITIES[:, None]
    rank = count * probability
    positions = np.array(
        [
            (count - 1) * probability,  # linear, as in R and Excel
            (count + 1) * probability - 1,  # weibull, as in SPSS
            (np.ceil(rank) - 1 + np.floor(rank)) / 2,  # averaged_inverted_cdf, as in SAS and Stata
        ]
    ).clip(0, count - 1)
    ordered = np.sort(values, axis=0)  # with NaN last
    columns = np.arange(values.shape[1])
    below = ordered[np.floor(positions).astype(int), columns]
    above = ordered[np.ceil(positions).astype(int), columns]
    return below + (above - below) * (positions % 1)
