"""A model in the making, with the factors from which its formulas are put together."""

from dataclasses import dataclass, field

from tests.random_models.generator.choices import Choices


@dataclass
class Factors:
    """Formulas whose values are positive and near 1, by what they read. Whatever adds a name adds factors for it."""

    parameters: list = field(default_factory=list)
    patient: list = field(default_factory=list)
    state: list = field(default_factory=list)
    history: list = field(default_factory=list)  # trackers and drawn attributes
    time: list = field(default_factory=list)
    time_in_state: list = field(default_factory=list)
    event_clock: list = field(default_factory=list)  # `t` and `t_years`

    @property
    def fixed(self):
        """The lists of those that never change for a patient."""
        return [self.parameters, self.patient]

    @property
    def held(self):
        """The lists of those that change only at a move or an event. History is there twice, to be read more often."""
        return [*self.fixed, self.state, self.history, self.history]


@dataclass
class Draft:
    choices: Choices
    spec: dict = field(default_factory=dict)  # the model file
    factors: Factors = field(default_factory=Factors)
    # Formulas, linear in time, one of which is a whole number wherever a factor steps or bends.
    breaks: list = field(default_factory=list)
    horizon: float = 0.0
    cycle_length: float = 0.0

    @property
    def living(self):
        return sorted(set(self.spec["states"]) - set(self.spec["dead"]))

    @property
    def strategies(self):
        return list(self.spec.get("strategies", ["Base"]))

    def add(self, block, **entries):
        self.spec.setdefault(block, {}).update(entries)

    def product(self, first, lists, most=2):
        """`first` times up to `most` factors from these lists."""
        lists = [factors for factors in lists if factors]
        count = self.choices.randint(0, most)
        return " * ".join([str(first), *(self.choices.choice(self.choices.choice(lists)) for _ in range(count))])
