"""Turns the points of a sensitivity analysis into what a run takes, and explains an error at one of them.

Most parameters get their values as `Draws`, so that many points run as one batch. A variable, a setting or a parameter
that shapes the model is an override, with which the model is bound again.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextvars import copy_context

import numpy as np

from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.ranges import DISTRIBUTION, RANGE, VARY
from healthsim_cli.errors import InputError, Problem
from healthsim_cli.loading import rebind
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.parameters import DISCOUNT_RATES
from healthsim_cli.options import Option, option, spelled

Point = Sequence[tuple[Input, float]]
"""Values for some inputs. All others are as in the base case."""


def overrides_at(point: Point) -> dict[str, str]:
    """The values that need the model to be bound again. Points with the same overrides can share a batch."""
    return {varied.setting: varied.written(value) for varied, value in _overridden(point)}


def model_at(model: Model, point: Point) -> Model:
    """The model with a point's overrides, or the very same model if it has none."""
    overrides = overrides_at(point)
    if not overrides:
        return model
    names = {varied.setting: varied.name for varied, _ in _overridden(point)}
    callers_context = copy_context()

    def spelling(mentioned: Option) -> str:
        # The user did not write these overrides, so a message about one calls it "varying NAME".
        if mentioned.argument == "overrides" and mentioned.key in names:
            return f"varying {names[mentioned.key]}"
        return callers_context.run(option, mentioned.argument, mentioned.value, key=mentioned.key)

    with spelled(spelling):
        return rebind(model, overrides)


def draws_at(model: Model, batch: Sequence[Point]) -> Draws:
    """A draw for each point, with the values that are not overrides."""
    values: dict[str, np.ndarray] = {}
    for position, point in enumerate(batch):
        for varied, value in point:
            if not varied.shares_a_batch:
                continue
            for parameter in varied.parameters:
                if parameter.name not in values:
                    values[parameter.name] = np.full(len(batch), np.nan)
                values[parameter.name][position] = value
    draws = Draws(values, len(batch), labels=[_label(point) for point in batch])
    _check_discount_rates(model, draws)
    return draws


def explain_error(error: InputError, batch: Sequence[Point]) -> InputError:
    """A batch's error, with the values that caused it, where they came from, and how to choose others."""
    point = _failing_point(error, batch)
    if not point:
        return error
    label = _label(point)
    hints = tuple(_range_hint(varied) for varied, _ in point)
    return InputError(Problem(None, f"the model cannot be run {label}", hints, label, causes=error.errors))


def _overridden(point: Point) -> Point:
    return [(varied, value) for varied, value in point if not varied.shares_a_batch]


def _label(point: Point) -> str:
    return "with " + " and ".join(f"{varied.name}={value:.10g}" for varied, value in point)


def _check_discount_rates(model: Model, draws: Draws) -> None:
    """Raises an error for an implausible rate, as binding a model does. Values in `Draws` are not bound."""
    rates = model.parameters.table(draws, lambda parameter: parameter.name in DISCOUNT_RATES)
    for name, values in rates.items():
        is_invalid = (values <= -1) | (values > 1)
        if is_invalid.any():
            draw = int(np.argmax(is_invalid))
            message = f"a yearly rate of {values[draw]:g} is {values[draw]:.0%}; write 3% as 0.03 or 3%"
            label = draws.label(draw)
            raise InputError(Problem(model.parameters.named[name].place, message, (label,), draw_label=label))


def _failing_point(error: InputError, batch: Sequence[Point]) -> Point:
    """The values that an error is due to, as far as that can be told; empty where it cannot."""
    labels = {problem.draw_label for problem in error.errors}
    for point in batch:
        if _label(point) in labels:
            return point
    if len(batch) == 1:
        return batch[0]
    # The error names no draw, so it is due to what the whole batch has in common.
    return _overridden(batch[0])


def _range_hint(varied: Input) -> str:
    sources = {
        RANGE: ", by its `range`",
        DISTRIBUTION: ", by the central 95% of its distribution",
        VARY: f", by {option('vary')}",
    }
    source = sources.get(varied.range_from, "")
    hint = f"{varied.name}=LOW:HIGH in {option(varied.option)}"
    if len(varied.parameters) == 1 and "." not in varied.name:
        hint += ", or `range: [low, high]` in the model"
    return f"{varied.name} goes from {varied.low:.6g} to {varied.high:.6g}{source}; give it a possible range: {hint}"
