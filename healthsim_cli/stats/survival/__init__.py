"""Survival curves, each as a cumulative hazard and its inverse.

Read the modules in this order:

    families      `Family`, which the rest of the package uses, and the standard parametric families
    table_curves  curves given as a table of times and survival
    splines       Royston–Parmar splines
    fitted_models the names and terms of the models that can be fitted to patients
    gamma_tails   the incomplete gamma function far into its tails, for the gamma and generalised gamma families
"""

from healthsim_cli.stats.survival.families import FAMILIES, Family
from healthsim_cli.stats.survival.splines import spline_family
from healthsim_cli.stats.survival.table_curves import TableCurveError, table_family

__all__ = ["FAMILIES", "Family", "TableCurveError", "spline_family", "table_family"]
