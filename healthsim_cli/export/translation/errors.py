"""The errors for a model that a workbook cannot hold."""

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place

CANNOT = "cannot be exported"


class NotExportableError(Exception):
    """Says why a formula cannot be exported. Whoever knows the formula's place turns it into an `InputError`."""


def refusal(place: Place, reason: str, hint: str = "") -> InputError:
    """The error for something at `place` that cannot be exported."""
    return place.error(f"this {CANNOT}: {reason}", hint)


def too_large(place: Place, need: str = f"more than {limits.EXPORTED_CELLS:,} cells") -> InputError:
    """The error for a workbook that is past a limit. `need` says what it would take."""
    return refusal(
        place,
        f"its workbook would need {need}, which is past the limit",
        "a longer cycle, a shorter horizon, or fewer strategies or rows of the population would make it smaller; "
        "so would a cap on each clock that a formula reads, as in min(time_in_state, 5)",
    )
