"""A scenario, what `--set` changes on top of it, and what `dsa` varies."""

from tests.random_models.generator.curves import curve
from tests.random_models.generator.inputs import counting_rule

# A scenario's change, and a `--set` of the same input by its dotted path.
SAME_INPUT = [
    ({"one": 0.8}, {"parameters.one.value": 1.1}),
    ({"c": 120}, {"parameters.c.mean": 90}),
    ({"coef.age": 0.005}, {"parameters.coef.mean.age": 0.012}),
]


def add_scenario(draft):
    """Adds the scenario `other`, and returns the changes for `--set` to make after it."""
    choices = draft.choices
    scenario = {"a": "a * 1.1", "v": "v + 0.1", "q": 0.25, "split.z": 0.3, "time.count": counting_rule(choices)}
    scenario[f"survival.{next(iter(draft.spec['survival']))}"] = curve(draft, draft.factors.fixed)
    overrides = {"a": "a + 0.05", "b": 1.1, "zero": 0.2, "v": "v * 1.05", "discount.costs": 0.1}
    overrides["strategies.S2.price"] = 4
    in_scenario, by_path = choices.choice(SAME_INPUT)
    draft.add("scenarios", other=choices.some(scenario, 3) | in_scenario)
    share = choices.pick({"split.x": 0.35}, {"split.z": 0.4}, {"split.y": "split.y * 1.2"}, {})
    return choices.some(overrides, 3) | by_path | share


def inputs_to_vary(choices):
    """Inputs for a one-way analysis, as `--parameter` takes them."""
    inputs = ["a", "b", "c", "d", "q", "zero", "one", "coef.age", "ab=0.8:1.1", "v=0.8:1.1", "discount.costs=0:0.3"]
    return [choices.choice(inputs), choices.pick("split.x", "split.y", "split.z")]
