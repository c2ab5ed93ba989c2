"""Look-up tables whose rows are written in the model."""

import numpy as np


def records(rows):
    """Rows as mappings, whether they are written so or as lists under a list of headings."""
    if isinstance(rows[0], dict):
        return rows
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


class Table:
    """Called as in a formula: `table(x)`, or `table.column(x)`."""

    def __init__(self, spec):
        self.keys = spec["keys"]
        self.rows = records(spec["rows"])
        if heading_key := spec.get("columns_as"):
            others = [key for key in self.keys if key != heading_key]
            self.rows = [
                {key: row[key] for key in others} | {heading_key: heading, "value": value}
                for row in self.rows
                for heading, value in row.items()
                if heading not in others
            ]

    def __call__(self, *values, **named):
        (column,) = set(self.rows[0]) - set(self.keys)
        return getattr(self, column)(*values, **named)

    def __getattr__(self, column):
        def look_up(*values, **named):
            wanted = dict(zip(self.keys, values, strict=False)) | named
            exact = [key for key, kind in self.keys.items() if kind == "exact"]
            rows = [row for row in self.rows if all(row[key] == wanted[key] for key in exact)]
            return self.interpolate(rows, column, [(key, wanted[key]) for key in self.keys if key not in exact])

        return look_up

    def interpolate(self, rows, column, wanted):
        """The column's value at `wanted`, a list of (key, value), taking one key at a time."""
        if not wanted:
            return rows[0][column]
        (key, value), *others = wanted
        levels = sorted({row[key] for row in rows})
        total = 0.0
        for level, weight in zip(levels, weights(levels, value, self.keys[key]), strict=True):
            if isinstance(weight, np.ndarray) or weight:
                total = total + weight * self.interpolate([row for row in rows if row[key] == level], column, others)
        return total


def weights(levels, value, kind):
    """The part that each level of a `step` or `linear` key plays at this value."""
    if kind == "linear":
        return [np.interp(value, levels, indicator) for indicator in np.eye(len(levels))]
    reached = [1.0 * (value >= level - 1e-9) for level in levels]
    return [this - following for this, following in zip(reached, [*reached[1:], 0.0], strict=True)]
