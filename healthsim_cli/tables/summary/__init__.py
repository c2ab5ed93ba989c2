"""Rows that summarise the others (a mean, an SD, a percentile) in a table of draws or people."""
