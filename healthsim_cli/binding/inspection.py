"""The names of a loaded model and their base values, for the analyses that vary them."""

from __future__ import annotations

from dataclasses import replace

from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.binding.sources import Sources
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.errors import InputError, Place
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.model import Model


class DeclaredValues:
    """Answers questions about the parameters, variables and strategy settings of a loaded model."""

    def __init__(self, model: Model) -> None:
        definitions = Definitions.of(model.document, Sources(model.origin))
        self._definitions = replace(definitions, timeline=model.timeline)

    def is_declared(self, name: str) -> bool:
        """Whether the model declares a name, as anything."""
        return name in self._definitions.declared.kinds

    def key(self, name: str) -> str | None:
        """A parameter, a variable or an entry of a vector, as it is spelt where it is declared."""
        return self._definitions.declared.key(name)

    @deep_recursion()
    def base_value(self, name: str, strategy: str | None = None) -> float | None:
        """The base-case value of a name under a strategy, or before any. None unless that is a single number."""
        names = Namespace(self._definitions, strategy)
        place = Place(self._definitions.document.file)
        try:
            with names.at(place):
                term = names.named(self.key(name) or name)
            if term.is_text or not term.node.axes <= {DRAW}:
                return None
            return names.evaluate(term.node, place)
        except InputError:
            return None
