"""Binds a curve that names a fit. It becomes an ordinary curve, whose arguments read the fit's vector of estimates."""

from __future__ import annotations

from healthsim_cli.binding.bound_curve import CurveEntry, CurveFormula
from healthsim_cli.binding.fit_parameters import blocks_of
from healthsim_cli.errors import Place, listing, suggest
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.durations import convert
from healthsim_cli.formulas.graph import ONE, Node, constant
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.operations import call, checked, total
from healthsim_cli.model.combined_curves import with_hazard_ratio, with_time_ratio
from healthsim_cli.model.curves import Curve, MixtureCure, family_curve
from healthsim_cli.model.hazard_floor import floored_in_psa
from healthsim_cli.spec.curves import Background, FittedCurve, HazardCurve
from healthsim_cli.spec.saved_fit import SavedFit
from healthsim_cli.stats.survival.fitted_models import CURED_SHARE
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.numbers import parse_number


def fitted_curve(entry: CurveEntry, spec: FittedCurve, hazard_ratio: Node) -> Curve:
    """The fitted curve in the model's unit of time, for the curve's covariates."""
    if spec.group == "strategy":
        entry.names.read.add("strategy")
    parameter = entry.definitions.document.fits[spec.key][entry.names.strategy]
    fit = parameter.fit
    model = fit.model
    estimates = {term: entry.compile(f"{parameter.name}.`{name}`", "fit") for term, name in parameter.entries.items()}
    effects = [call("*", estimates[term], value) for term, value in _covariate_values(entry, spec, fit).items()]
    estimates[model.location] = total([estimates[model.location], *effects])

    arguments = {term: _untransformed(estimates[term], transform) for term, transform in model.transforms.items()}
    for term, node in arguments.items():  # the warnings about curves that level off read these
        key = "cure" if term == CURED_SHARE else term
        entry.formulas.append(CurveFormula((*entry.path, key), node, may_read_clock=False))
    cured_share = arguments.pop(CURED_SHARE, None)
    # Strategies and curves share the nodes of a spline only if they share its family.
    family = entry.definitions.findings.families.setdefault(parameter.name, model.family(fit.knots))
    values = list(arguments.values())
    if model.is_spline:
        family, values = floored_in_psa(family, values, entry.label, entry.place("fit"))

    curve = family_curve(family, values, hazard_ratio if cured_share is None else ONE)
    unit = entry.definitions.spec.time.unit
    if fit.unit and fit.unit != unit:
        curve = with_time_ratio(curve, constant(convert(1, fit.unit, unit)))
    if cured_share is not None:
        curve = with_hazard_ratio(MixtureCure(curve, cured_share), hazard_ratio)
    _warn_of_assumptions(entry, fit)
    return curve


def _untransformed(estimate: Node, transform: str) -> Node:
    if transform == "logit":
        return call("/", 1, call("+", 1, call("exp", call("negative", estimate))))
    return call("exp", estimate) if transform == "log" else estimate


def _covariate_values(entry: CurveEntry, spec: FittedCurve, fit: SavedFit) -> dict[str, Node]:
    """What each coefficient multiplies, by its term."""
    values: dict[str, Node] = {}
    for name, key in _keys_of_covariates(entry, spec, fit).items():
        covariate = fit.covariates[name]
        text = spec.covariates[key]
        if covariate.term is not None:
            values[covariate.term] = checked(
                entry.compile(text, "covariates", key), f"the covariate {name} of {entry.label}", "a finite number"
            )
            continue
        indicators = _indicators(entry, key, text, list(covariate.levels))
        values |= {term: indicators[level] for level, term in covariate.levels.items() if term is not None}
    return values


def _keys_of_covariates(entry: CurveEntry, spec: FittedCurve, fit: SavedFit) -> dict[str, str]:
    """For each covariate of the fit, its key under `covariates`. Every one must be given."""
    names = list(fit.covariates)
    keys: dict[str, str] = {}
    for key in spec.covariates:
        found = matching(key, names)
        if len(found) != 1 or names[found[0]] in keys:
            hint = suggest(key, names) if names else "it has none"
            raise entry.place("covariates", key).error(f"the fit has no such covariate, or it is given twice; {hint}")
        keys[names[found[0]]] = key
    missing = [name for name in names if name not in keys]
    if missing:
        levels = list(fit.covariates[missing[0]].levels)
        choices = f"one of {listing(levels)}, or a formula such as strategy" if levels else "a number or a formula"
        raise entry.place().error(
            f"the fit depends on {listing(missing)}", f"add `covariates: {{{missing[0]}: …}}`, with {choices}"
        )
    return {name: keys[name] for name in names}


def _indicators(entry: CurveEntry, key: str, text: str, levels: list[str]) -> dict[str, Node]:
    """For each level of a category, 1 where the formula `text` has it and otherwise 0. `text` may be a bare level."""
    if text in levels and text != "strategy" and text not in entry.definitions.declared.kinds:
        return {level: constant(float(level == text)) for level in levels}
    place = entry.place("covariates", key)
    term = entry.names.term(text, place)
    if term.node.reads(INTEGRATION_VARIABLE):
        raise place.error("a covariate may not read the clock `t`", "for one that changes, `join` two curves")
    entry.formulas.append(CurveFormula((*entry.path, "covariates", key), term.node, may_read_clock=False))

    values = _values_of_texts(entry, term, levels, place) if term.is_text else _values_of_numbers(levels, place)
    indicators = {level: total([call("==", term.node, value) for value in values[level]]) for level in levels}
    matches = total(list(indicators.values()))
    if matches.constant == 0:
        raise place.error(f"this is none of the fit's levels, which are {listing(levels)}")
    # A value that is no level must not pass for the reference level.
    matches = checked(matches, f"the number of the levels {listing(levels)} that {key} is in {entry.label}", "above 0")
    return {level: call("/", indicator, matches) for level, indicator in indicators.items()}


def _values_of_texts(entry: CurveEntry, term: Term, levels: list[str], place: Place) -> dict[str, list[float]]:
    """For each level, the codes of the model's texts that stand for it, in any letter case and spacing."""
    codes = entry.definitions.text_codes
    texts = levels if term.options is None else sorted(term.options)
    if term.node.constant is not None:
        texts = [codes.text(term.node.constant)]
    values: dict[str, list[float]] = {level: [] for level in levels}
    for text in texts:
        found = matching(text, levels)
        if len(found) != 1:
            raise place.error(
                f"{text!r} is none of the fit's levels, which are {listing(levels)}",
                f"use the same names, or write a formula such as ifelse(… == {text!r}, {levels[0]!r}, {levels[-1]!r})",
            )
        values[levels[found[0]]].append(codes.code(text, produced=False))
    return values


def _values_of_numbers(levels: list[str], place: Place) -> dict[str, list[float]]:
    values = {}
    for level in levels:
        number = parse_number(level)
        if number is None:
            raise place.error(f"this is a number, but the fit's levels are {listing(levels)}")
        values[level] = [number]
    return values


def _warn_of_assumptions(entry: CurveEntry, fit: SavedFit) -> None:
    spec = entry.definitions.spec
    place = entry.place("fit")
    if not fit.unit:
        entry.definitions.warnings.append(
            f"{place}: the fit does not say what unit its times are in, so they are taken to be {spec.time.unit}s; "
            "give the unit to `healthsim fit`"
        )
    if fit.is_relative and not any(any(blocks_of(spec, kind)) for kind in (Background, HazardCurve)):
        entry.definitions.warnings.append(
            f"{place}: this is a fit of relative survival, which leaves out the general population's deaths; "
            "unless the model has them elsewhere, add `background: {rate: …, as: excess}`"
        )
