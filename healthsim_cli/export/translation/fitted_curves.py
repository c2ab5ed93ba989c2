"""A curve that names a fit. It is a standard curve or a spline, whose arguments read the fit's estimates."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import Expression, call, expression, total
from healthsim_cli.export.translation import changed_curves, families
from healthsim_cli.export.translation.built_ins import compare, exp, expit
from healthsim_cli.export.translation.curve_cells import Hazard
from healthsim_cli.export.translation.names import Names, single
from healthsim_cli.export.translation.sections import CURVES
from healthsim_cli.spec.curves import FittedCurve
from healthsim_cli.spec.saved_fit import SavedFit
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.stats.survival.fitted_models import CURED_SHARE
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.numbers import parse_number

_INVERSES = {"log": exp, "logit": expit, "none": expression}


def fitted_hazard(
    names: Names, spec: FittedCurve, path: TreePath, label: str, in_cell: families.CellMaker
) -> tuple[Hazard, Expression | None]:
    """The hazard of the uncured in the model's unit of time, and the cured share if the fit has one."""
    context = names.context
    parameter = context.model.document.fits[spec.key][names.other_name("strategy").constant]
    fit = parameter.fit
    model = fit.model
    estimates = {term: single(names.declared(f"{parameter.name}.{entry}")) for term, entry in parameter.entries.items()}
    effects = [estimates[term] * value for term, value in _covariates(names, spec, path, label, fit)]
    estimates[model.location] = total([estimates[model.location], *effects])
    arguments = {
        term: named(f"{label}.{term}", CURVES, _INVERSES[transform](estimates[term]), "from the fit", names.qualifiers)
        for term, transform in model.transforms.items()
    }
    cured_share = arguments.pop(CURED_SHARE, None)
    if model.is_spline:
        knots = [context.setting(f"{parameter.name}.knots.{k}", expression(knot)) for k, knot in enumerate(fit.knots)]
        hazard = families.spline(in_cell, list(arguments.values()), knots, model.scale)
    else:
        hazard = families.FAMILIES[model.dist](in_cell, *arguments.values())
    if fit.unit and fit.unit != context.spec.time.unit:
        hazard = changed_curves.stretched(hazard, context.clock.duration(1, fit.unit), in_cell)
    return hazard, cured_share


def _covariates(
    names: Names, spec: FittedCurve, path: TreePath, label: str, fit: SavedFit
) -> Iterator[tuple[str, Expression]]:
    """Each term of the fit's covariates, with what its coefficient multiplies."""
    known = list(fit.covariates)
    for key, text in spec.covariates.items():
        covariate = fit.covariates[known[matching(key, known)[0]]]
        levels = list(covariate.levels)
        is_bare_level = text in levels and text != "strategy" and text not in names.context.declared.kinds
        value = expression(text) if is_bare_level else names.cell(f"{label}.{key}", CURVES, text, (*path, "covariates"))
        if covariate.term is not None:
            yield covariate.term, value
            continue
        indicators = {level: _is_level(names, value, level, levels) for level in levels}
        # A value that is no level must not pass for the reference level.
        is_known = call(">", total(indicators.values()), 0)
        for level, term in covariate.levels.items():
            if term is not None:
                yield term, call("IF", is_known, indicators[level], call("NA"))


def _is_level(names: Names, value: Expression, level: str, levels: list[str]) -> Expression:
    """The test of whether a covariate's value is this one of its `levels`."""
    if not value.is_text:
        return compare("==", value, parse_number(level) or 0)
    texts = dict.fromkeys([level, *names.context.model.text_codes.texts])
    return call(
        "OR", *(compare("==", value, text) for text in texts if matching(text, levels) == [levels.index(level)])
    )
