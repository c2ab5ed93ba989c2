"""Survival curves as cumulative hazards and their inverses: the standard families, splines and tables."""

from healthsim_cli.stats.survival.families import FAMILIES, Family
from healthsim_cli.stats.survival.splines import spline_family
from healthsim_cli.stats.survival.table_curves import TableCurveError, table_family

__all__ = ["FAMILIES", "Family", "TableCurveError", "spline_family", "table_family"]
