"""The parts of the workbook, in the order in which they stand on a sheet."""

from dataclasses import replace

from healthsim_cli.export.cells.columns import Section

CURVES_SHEET = "Curves"
TOTALS_SHEET = "Totals"

TIME = Section("Time", 0)
INPUTS = Section("Inputs", 1)
DERIVED = Section("Parameters", 2, "derived")
VARIABLES = Section("Variables", 3)
LOOKUPS = Section("Look-ups", 4)
CURVES = Section("Curves", 5, "share", CURVES_SHEET)
INTEGRALS = Section("Integrals", 6, "share")
TREE = Section("Decision tree", 7, "share")
EVENTS = Section("Events", 8, "share")
PROBABILITIES = Section("Probabilities", 9, "share")
DETAILED_TRACE = Section("Trace in detail", 10, "share")
TUNNELS = Section("Shares of those who entered", 10, "share")
REVERSED = Section("The same, upside down", 20, "share")
TRACE = Section("Trace", 11, "share")
CHECKS = Section("Checks", 12, "share")
WEIGHTS = Section("Counting and discounting", 13, "share")
VALUES = Section("Values for one person", 14)
OUTCOMES = {
    "life_years": Section("Life years", 15, "effect"),
    "cost": Section("Costs", 16, "money"),
    "effect": Section("Effects", 17, "effect"),
    "measure": Section("Measures", 18, "effect"),
}


def sheet_of(strategy: str) -> str:
    """The title by which sections refer to a strategy's sheet. Its prefix keeps it apart from other sheets."""
    return f"strategy: {strategy}"


def of_strategy(section: Section, strategy: str) -> Section:
    """The section on a strategy's own sheet."""
    return replace(section, sheet=sheet_of(strategy))
