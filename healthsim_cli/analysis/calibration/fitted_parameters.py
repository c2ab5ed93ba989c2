"""Chooses the parameters to fit: those named, or else those that the targets respond to."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.priors import JointPrior, Prior
from healthsim_cli.errors import InputError, Place, Problems, listing, suggest
from healthsim_cli.model.model import Model
from healthsim_cli.options import option, option_place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.stats import streams

# In standard errors of a target: above rounding error, and below anything that matters.
_LEAST_RESPONSE = 1e-6
# Each prior is moved from several starting points, since at any one another parameter may hide its effect. The moves,
# in scores, differ in size so as to cross a threshold in a formula wherever in the prior that lies.
_MOVE_SIZES = np.array([0.5, 1.5, 2.5])
# The starting points keep near the priors' medians, where the model is most likely to be valid.
_SPREAD_OF_STARTS = 0.5


class _Obstacle(Enum):
    """A reason why a parameter that has a prior cannot be fitted."""

    STRUCTURAL = auto()
    OVERRIDDEN = auto()
    TABLE_OF_DRAWS = auto()
    DISCRETE = auto()
    ONE_VALUE = auto()

    @property
    def reason(self) -> str:
        overrides = option("overrides")
        return {
            _Obstacle.STRUCTURAL: "it shapes the model itself, as the horizon does",
            _Obstacle.OVERRIDDEN: f"{overrides} has fixed it",
            _Obstacle.TABLE_OF_DRAWS: "its prior is a table of draws, and fitting needs a distribution",
            _Obstacle.DISCRETE: f"its distribution is discrete; fix it with {overrides} and calibrate for each value",
            _Obstacle.ONE_VALUE: "its prior allows only one value",
        }[self]


def named_priors(model: Model, names: Sequence[str]) -> tuple[JointPrior, list[str]]:
    """The prior of the named parameters, and warnings. A vector is fitted whole, as its entries are drawn together."""
    candidates = _candidates(model)
    chosen: set[Prior] = set()
    problems = Problems()
    for name in names:
        with problems.collect():
            chosen.update(_priors_of(name, model, candidates))
    problems.raise_any()

    in_model_order = tuple(prior for prior in dict.fromkeys(candidates.values()) if prior in chosen)
    warnings = []
    for prior in in_model_order:
        is_named_whole = prior.name in names or all(entry.name in names for entry in prior.parameters)
        if not is_named_whole:
            warnings.append(f"the entries of {prior.name} are drawn together, so all of them are fitted")
    return JointPrior(model, in_model_order), warnings


def responsive_priors(predictor: Predictor, runner: Runner) -> tuple[JointPrior, list[str]]:
    """The prior of the parameters that move a target, and warnings. Ranges count only if no distribution does."""
    model = predictor.job.model
    fittable = []
    obstacles = {}
    for prior in dict.fromkeys(_candidates(model).values()):
        if not any(parameter.is_used for parameter in prior.parameters):
            continue
        obstacle = _obstacle(model, prior)
        if obstacle is None:
            fittable.append(prior)
        else:
            obstacles[prior.name] = obstacle

    responsive = _moving_a_target(JointPrior(model, tuple(fittable)), predictor, runner)
    chosen = [prior for prior in responsive if prior.sampler] or responsive
    if not chosen:
        raise _nothing_to_fit(model, obstacles)

    # Only these two kinds are uncertain in a PSA, so that a user would expect them to be fitted.
    warnings = [
        f"{name} is held at its base value: {obstacle.reason}"
        for name, obstacle in obstacles.items()
        if obstacle in (_Obstacle.TABLE_OF_DRAWS, _Obstacle.DISCRETE)
    ]
    left_out = [prior.name for prior in responsive if prior not in chosen]
    if left_out:
        warnings.append(
            f"the targets also respond to {listing(left_out)}, held at the base value for having a range but no "
            f"distribution; to fit within a range, name every parameter to fit with {option('parameters')}"
        )
    return JointPrior(model, tuple(chosen)), warnings


def _candidates(model: Model) -> dict[str, Prior]:
    """The prior of each parameter that has a distribution or a range. The entries of a vector share one."""
    priors: dict[str, Prior] = {}
    for name, parameter in model.parameters.named.items():
        sampler = parameter.sampler
        if sampler:
            entries = tuple(entry for entry in model.parameters.uncertain if entry.sampler is sampler)
            priors[name] = priors.get(entries[0].name) or Prior(sampler.name, entries, sampler)
        elif parameter.range:
            priors[name] = Prior(name, (parameter,), None)
    return priors


def _obstacle(model: Model, prior: Prior) -> _Obstacle | None:
    sampler = prior.sampler
    if any(parameter.is_structural for parameter in prior.parameters):
        return _Obstacle.STRUCTURAL
    if sampler is None and prior.name in model.overrides:
        return _Obstacle.OVERRIDDEN
    if sampler and sampler.rows is not None:
        return _Obstacle.TABLE_OF_DRAWS
    if sampler and sampler.distribution and sampler.distribution.discrete:
        return _Obstacle.DISCRETE
    a_few_scores = np.random.default_rng(0).standard_normal((4, prior.dimensions))
    values = JointPrior(model, (prior,)).values(a_few_scores)
    if not np.ptp(values, axis=0).any():
        return _Obstacle.ONE_VALUE
    return None


def _priors_of(name: str, model: Model, candidates: dict[str, Prior]) -> list[Prior]:
    """The priors of a parameter, or of a vector's entries. Raises an `InputError` if it cannot be fitted."""
    place = option_place("parameters", name)
    parameters = model.parameters.named
    entries = [key for key in parameters if name in (key, key.partition(".")[0])]
    if not entries:
        known = dict.fromkeys([*(prior.name for prior in candidates.values()), *parameters])
        raise place.error(f"there is no parameter {name!r}; {suggest(name, known)}")

    priors = [candidates[entry] for entry in entries if entry in candidates]
    if not priors:
        if name in model.overrides:
            hint = _Obstacle.OVERRIDDEN.reason
        elif parameters[entries[0]].is_derived:
            hint = "it follows from other parameters, so name those"
        elif len(entries) == 1:
            hint = "give it a `dist` or a `range`"
        else:
            hint = "give it a `covariance`"
        raise place.error(f"{name} has no prior; {hint}")

    obstacles = (_obstacle(model, prior) for prior in dict.fromkeys(priors))
    obstacle = next(filter(None, obstacles), None)
    if obstacle is not None:
        raise place.error(f"{name} cannot be fitted: {obstacle.reason}")
    return priors


def _nothing_to_fit(model: Model, obstacles: dict[str, _Obstacle]) -> InputError:
    details = ["give a `dist` or a `range` to the parameters that the targets should inform"]
    if len(model.strategies) > 1:
        details.append(f"a target that names no `strategy` is under {model.strategies[0]}")
    details += [f"{name} cannot be fitted: {obstacle.reason}" for name, obstacle in obstacles.items()]
    message = "there is nothing to fit: the targets respond to no parameter that has a distribution or a range"
    return Place(model.file).error(message, *details)


def _moving_a_target(joint: JointPrior, predictor: Predictor, runner: Runner) -> list[Prior]:
    """The priors that change a prediction when they are moved up and down, one at a time."""
    if not joint.parts:
        return []
    generator = streams.generator(0, "calibration probes", 0)
    starts = _SPREAD_OF_STARTS * generator.standard_normal((len(_MOVE_SIZES), joint.dimensions))
    starts[0] = 0
    # (prior moved, direction, start, dimension), where the first along the first axis has none moved.
    scores = np.tile(starts, (1 + len(joint.parts), 2, 1, 1))
    for position, (prior, columns) in enumerate(joint.columns.items(), 1):
        moves = generator.choice([-1, 1], (len(starts), prior.dimensions)) * _MOVE_SIZES[:, None]
        scores[position, :, :, columns] += np.stack([moves, -moves])

    predicted = predictor.predict(joint.draws(scores.reshape(-1, joint.dimensions)), runner)
    standardised = predicted.reshape(*scores.shape[:3], -1) / [target.se for target in predictor.targets]
    change = np.abs(standardised[1:] - standardised[0]).reshape(len(joint.parts), -1)
    # A prior whose every move makes the model invalid cannot be ruled out.
    responds = (change > _LEAST_RESPONSE).any(axis=1) | np.isnan(change).all(axis=1)
    return [prior for prior, is_responsive in zip(joint.parts, responds, strict=True) if is_responsive]
