"""The error that a bad formula raises."""


class FormulaError(Exception):
    """An error in one formula. The caller, which knows the formula's place, turns it into an `InputError`."""
