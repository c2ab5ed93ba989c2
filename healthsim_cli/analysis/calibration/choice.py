"""Chooses the parameters to fit: those named, or those that the targets respond to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.priors import Prior, Priors
from healthsim_cli.errors import Place, Problems, listing, suggest
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.stats import streams

_LEAST_RESPONSE = 1e-6  # in standard errors of a target: above rounding, and below anything that matters
_ANCHORS = 3


def _candidates(model: Model) -> dict[str, Prior]:
    """By the name of each parameter or entry that has a distribution or a range."""
    found: dict[str, Prior] = {}
    for name, parameter in model.parameters.named.items():
        if sampler := parameter.sampler:
            together = tuple(each for each in model.parameters.uncertain if each.sampler is sampler)
            found[name] = found.get(together[0].name) or Prior(sampler.name, together, sampler)
        elif parameter.range:
            found[name] = Prior(name, (parameter,), None)
    return found


def _obstacle(model: Model, prior: Prior) -> str:
    """Why it cannot be fitted, if it cannot."""
    sampler = prior.sampler
    if any(parameter.is_structural for parameter in prior.parameters):
        return "it shapes the model itself, as the horizon does"
    if sampler is None and prior.name in model.overrides:
        return "--set has fixed it"
    if sampler and sampler.rows is not None:
        return "its prior is a table of draws, and fitting needs a distribution"
    if sampler and sampler.distribution and sampler.distribution.discrete:
        return "its distribution is discrete; fix it with --set and calibrate for each value"
    probes = np.random.default_rng(0).standard_normal((4, prior.dimensions))
    if not np.ptp(Priors(model, (prior,)).values(probes), axis=0).any():
        return "its prior allows only one value"
    return ""


def named_priors(model: Model, names: Sequence[str]) -> tuple[Priors, list[str]]:
    """With warnings. A vector is always fitted as a whole, since its entries are drawn together."""
    candidates, known = _candidates(model), model.parameters.named
    chosen, problems, warnings = set[Prior](), Problems(), []
    for name in names:
        place = Place(f"--parameter {name}")
        entries = [key for key in known if name in (key, key.partition(".")[0])]
        if not entries:
            options = dict.fromkeys([*(prior.name for prior in candidates.values()), *known])
            problems.add(place.error(f"there is no parameter {name!r}; {suggest(name, options)}"))
        elif not (priors := [candidates[key] for key in entries if key in candidates]):
            mend = "give it a `dist` or a `range`" if len(entries) == 1 else "give it a `covariance`"
            if name in model.overrides:
                mend = "--set has fixed it"
            elif known[entries[0]].is_derived:
                mend = "it follows from other parameters, so name those"
            problems.add(place.error(f"{name} has no prior; {mend}"))
        elif obstacle := _obstacle(model, priors[0]):
            problems.add(place.error(f"{name} cannot be fitted: {obstacle}"))
        else:
            chosen.update(priors)
    problems.raise_any()
    parts = tuple(prior for prior in dict.fromkeys(candidates.values()) if prior in chosen)
    for prior in parts:
        if prior.name not in names and not all(each.name in names for each in prior.parameters):
            warnings.append(f"the entries of {prior.name} are drawn together, so all of them are fitted")
    return Priors(model, parts), warnings


def responsive_priors(predictor: Predictor, runner: Runner) -> tuple[Priors, list[str]]:
    """Those with distributions that move a target; failing any, those with ranges. With warnings."""
    model = predictor.job.model
    used = [each for each in dict.fromkeys(_candidates(model).values()) if any(p.is_used for p in each.parameters)]
    obstacles = {prior: _obstacle(model, prior) for prior in used}
    responsive = responding(Priors(model, tuple(prior for prior in used if not obstacles[prior])), predictor, runner)
    chosen = [prior for prior in responsive if prior.sampler] or responsive
    if not chosen:
        raise Place(model.file).error(
            "there is nothing to fit: the targets respond to no parameter that has a distribution or a range",
            "give a `dist` or a `range` to the parameters that the targets should settle",
            f"a target that names no `strategy` is under {model.strategies[0]}" * (len(model.strategies) > 1),
            *(f"{prior.name} cannot be fitted: {obstacle}" for prior, obstacle in obstacles.items() if obstacle),
        )
    warnings = [
        f"{prior.name} is held at its base value: {obstacle}"
        for prior, obstacle in obstacles.items()
        if prior.sampler and obstacle and (prior.sampler.rows is not None or "discrete" in obstacle)
    ]
    if held := [prior.name for prior in responsive if prior not in chosen]:
        warnings.append(
            f"the targets also respond to {listing(held)}, held at the base value for having a range but no "
            "distribution; to fit within a range, name every parameter to fit with --parameter"
        )
    return Priors(model, tuple(chosen)), warnings


def responding(priors: Priors, predictor: Predictor, runner: Runner) -> list[Prior]:
    """Moves each prior up and down from a few points, since at any one of them another parameter may hide it."""
    if not priors.parts:
        return []
    generator = streams.generator(0, "calibration probes", 0)
    anchors = 0.5 * generator.standard_normal((_ANCHORS, priors.dimensions))
    anchors[0] = 0
    scores = np.tile(anchors, (1 + len(priors.parts), 2, 1, 1))  # (prior moved, direction, anchor, dimension)
    for position, span in enumerate(priors.spans.values(), 1):
        steps = generator.choice([-1, 1], (_ANCHORS, span.stop - span.start)) * np.array([[0.5], [1.5], [2.5]])
        scores[position, :, :, span] += np.stack([steps, -steps])
    predicted = predictor.predict(priors.draws(scores.reshape(-1, priors.dimensions))[0], runner)
    predicted = predicted.reshape(*scores.shape[:3], -1) / [target.se for target in predictor.targets]
    change = np.abs(predicted[1:] - predicted[0]).reshape(len(priors.parts), -1)
    moves = (change > _LEAST_RESPONSE).any(axis=1) | np.isnan(change).all(axis=1)
    return [prior for prior, does in zip(priors.parts, moves, strict=True) if does]
