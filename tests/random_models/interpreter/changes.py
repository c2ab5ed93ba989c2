"""Changes to a model: a PSA draw, a scenario, `--set` and a strategy, each on top of the one before."""

import copy
from types import SimpleNamespace

from tests.random_models.interpreter.distributions import base_case


class Vector(SimpleNamespace):
    """Entries by name, with the arithmetic that the generator uses."""

    def __mul__(self, other):
        return Vector(**{entry: value * getattr(other, entry) for entry, value in vars(self).items()})

    def __truediv__(self, number):
        return Vector(**{entry: value / number for entry, value in vars(self).items()})


def apply_changes(spec, steps):
    """The model with the steps' dotted paths written into it, and what each step gives to parameters and variables."""
    spec = copy.deepcopy(spec)
    if not isinstance(spec["discount"], dict):
        spec["discount"] = {"costs": spec["discount"], "effects": spec["discount"]}
    settings = []
    for step in steps:
        settings.append({})
        for key, value in step.items():
            path = key.split(".")
            if path[0] in spec["parameters"] | spec["variables"]:
                settings[-1][key] = value
                continue
            parent = spec
            for part in path[:-1]:
                parent = parent[part]
            parent[path[-1]] = value
            if path[0] == "parameters":
                # `parameters.c.mean` replaces what an earlier step gave to `c`, and `parameters.b.mean.x` to `b.x`.
                for earlier in settings[:-1]:
                    earlier.pop(".".join([path[1], *path[3:]]), None)
    return spec, settings


def settled_value(name, declared, settings, scope):
    """A name's value after each of the settings in turn. One that reads the name gets the value from before it."""
    value = None if declared is None else base_case(declared, scope)
    if isinstance(value, dict):
        return settled_vector(name, value, "counts" in declared, settings, scope)
    for step in settings:
        if name in step:
            value = scope.where(**{name: value}).evaluate(step[name])
    return value


def settled_vector(name, entries, adds_up_to_one, settings, scope):
    """In a Dirichlet, the entries that are not set share the rest in proportion. The last step is the strategy."""
    fixed = set()
    for position, step in enumerate(settings, start=1):
        before = scope.where(**{name: SimpleNamespace(**entries)})
        changed = {entry: before.evaluate(step[f"{name}.{entry}"]) for entry in entries if f"{name}.{entry}" in step}
        entries = entries | changed
        # What earlier steps set stays fixed, unless that is the whole row, or this step is the strategy.
        if position == len(settings) or fixed == set(entries):
            fixed = set()
        fixed |= set(changed)
        if adds_up_to_one:
            room = 1 - sum(entries[entry] for entry in sorted(fixed))
            free = {entry: value for entry, value in entries.items() if entry not in fixed}
            entries |= {entry: room * value / sum(free.values()) for entry, value in free.items()}
    return Vector(**entries)
