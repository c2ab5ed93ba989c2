"""Which holds when a parameter is given a formula, and a part of its definition is edited after that."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from healthsim_cli.formulas.parser import Apply, Call, FormulaError, Name, Syntax, parse
from healthsim_cli.spec.changes import Change, Edited, Step


def survives_edits(change: Change, key_of: Callable[[str], str | None], warnings: list[str]) -> bool:
    """Whether `change` still applies. `key_of` gives the declared spelling of a name.

    A formula that reads its own name builds on the edited definition, unless a later step states the base value.
    Any other formula hides the definition, so it gives way to a `--set` that would move the base value.
    """
    key = key_of(change.name)
    parameter = change.name.partition(".")[0]
    edits = [each for each in change.later_edits if each.entry is None or key_of(f"{parameter}.{each.entry}") == key]
    if not edits:
        return True
    try:
        reads_itself = any(key_of(name) == key for name in _names(parse(change.formula)))
    except FormulaError:
        return True  # so that the fault is reported when the formula is compiled
    by_set = [edit for edit in edits if edit.step is Step.SET]
    restated = [edit for edit in by_set if edit.part is Edited.BASE_VALUE]
    if reads_itself:
        return not any(edit.step > change.step for edit in restated)
    if restated:
        return False
    setting = f"{key} = {change.formula} ({change.place})"
    if moved := [edit for edit in by_set if edit.part is Edited.ARGUMENT]:
        warnings.append(f"{moved[-1].place}: {key} follows its distribution, and this takes the place of {setting}")
        return False
    warnings += [f"{edit.place}: this has no effect on {key}, whose value is set by {setting}" for edit in edits]
    return True


def _names(syntax: Syntax) -> Iterator[str]:
    if isinstance(syntax, Name):
        yield str(syntax)
    elif isinstance(syntax, Apply):
        for operand in syntax.operands:
            yield from _names(operand)
    elif isinstance(syntax, Call):
        for argument in (*syntax.arguments, *(value for _, value in syntax.keywords)):
            yield from _names(argument)
