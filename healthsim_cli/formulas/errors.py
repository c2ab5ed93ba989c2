"""The error that a bad formula raises."""


class FormulaError(Exception):
    """An error in one formula. The caller, which knows the formula's place, turns it into an `InputError`.

    Attributes:
        operations: For an error in evaluation, the operations by which that formula can be found.
    """

    operations: tuple[object, ...] = ()
