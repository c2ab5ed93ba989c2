"""The constants behind every 95% interval."""

Z_95 = 1.959963984540054
"""The standard normal's 97.5th percentile."""

PERCENTILES = (2.5, 97.5)
"""The ends of a 95% interval."""
