"""The random choices from which a model is made."""

import random


class Choices(random.Random):
    def pick(self, *options):
        return self.choice(options)

    def maybe(self, probability=0.5):
        return self.random() < probability

    def number(self, low, high):
        return round(self.uniform(low, high), 3)

    def some(self, mapping, count):
        """`count` of a mapping's entries."""
        return dict(self.sample(list(mapping.items()), count))
