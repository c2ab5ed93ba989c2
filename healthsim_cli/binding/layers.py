"""Matches what the scenario, the overrides and the strategies set to the names that the model declares."""

from __future__ import annotations

from healthsim_cli.binding.declarations import Declarations
from healthsim_cli.binding.findings import Findings
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.parser import FormulaError, Name, parse, parts
from healthsim_cli.model.layers import Layer, Layers
from healthsim_cli.spec.changes import Change, Edited, Step
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.model import ModelSpec


def gather_layers(document: Document, declared: Declarations, findings: Findings) -> Layers:
    """The model's layers. A change to a name that cannot be changed is added to the errors."""
    settings: dict[str, dict[str, Layer]] = {}
    for strategy, formulas in document.spec.strategies.items():
        settings[strategy] = {}
        for name, text in formulas.items():
            place = document.place("strategies", strategy, name)
            settings[strategy][declared.key(name) or name] = Layer(text, place, Step.STRATEGY)

    changes: dict[str, list[Layer]] = {}
    for change in document.changes:
        key = declared.key(change.name)
        if key is None:
            reason = _why_not_changeable(change.name, document.spec, declared)
            if reason is not None:
                findings.problems.add(change.place.error(reason))
        elif _survives_edits(change, declared, findings.warnings):
            changes.setdefault(key, []).append(Layer(change.formula, change.place, change.step))
    return Layers(changes, settings)


def _why_not_changeable(name: str, spec: ModelSpec, declared: Declarations) -> str | None:
    """The error for a change to a name that has no key. None if its declaration's own error is already listed."""
    head = name.partition(".")[0]
    if head in declared.vectors:
        return declared.no_such_entry(name)
    if declared.is_setting(name):
        last_strategy = list(spec.strategies)[-1]
        return f"each strategy sets this itself; name one, as in strategies.{last_strategy}.{name}"
    if head in declared.broken:
        return None
    if head in spec.variables:
        return f"{head} is a variable, so it is set as a whole; or set an entry of a parameter that it reads"
    known = [key for other in (*spec.parameters, *spec.variables) for key in declared.entries(other)]
    negation = f"a {declared.kinds[head]}, not" if head in declared.kinds else "not"
    return f"{name!r} is {negation} a parameter, a variable or a setting; {suggest(name, known)}"


def _survives_edits(change: Change, declared: Declarations, warnings: list[str]) -> bool:
    """Whether a parameter's new formula still applies, if a part of its definition is edited after that.

    A formula that reads its own name builds on the edited definition, unless a later step states the base value.
    Any other formula hides the definition, so it gives way to an override that would move the base value.
    """
    key = declared.key(change.name)
    parameter = change.name.partition(".")[0]
    edits = [
        edit for edit in change.later_edits if edit.entry is None or declared.key(f"{parameter}.{edit.entry}") == key
    ]
    if not edits:
        return True
    try:
        syntax = parse(change.formula)
    except FormulaError:
        return True  # so that the error is reported when the formula is compiled

    overrides = [edit for edit in edits if edit.step is Step.SET]
    of_base_value = [edit for edit in overrides if edit.part is Edited.BASE_VALUE]
    reads_itself = any(isinstance(part, Name) and declared.key(str(part)) == key for part in parts(syntax))
    if reads_itself:
        return not any(edit.step > change.step for edit in of_base_value)
    if of_base_value:
        return False

    setting = f"{key} = {change.formula} ({change.place})"
    of_arguments = [edit for edit in overrides if edit.part is Edited.ARGUMENT]
    if of_arguments:
        place = of_arguments[-1].place
        warnings.append(f"{place}: {key} follows its distribution, and this takes the place of {setting}")
        return False
    for edit in edits:
        warnings.append(f"{edit.place}: this has no effect on {key}, whose value is set by {setting}")
    return True
