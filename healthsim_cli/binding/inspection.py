"""The names of a loaded model and their base values, for the analyses that vary them and for the export."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.context import DURATION
from healthsim_cli.binding.declarations import Declarations
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.binding.sources import Sources
from healthsim_cli.binding.transition_matrix import matrix_rows
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.errors import InputError, Place
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.model import Model
from healthsim_cli.spec.sources import Matrix, RowSource
from healthsim_cli.tables.table import Table


class DeclaredValues:
    """Answers questions about the parameters, variables and strategy settings of a loaded model."""

    def __init__(self, model: Model) -> None:
        definitions = Definitions.of(model.document, Sources(model.origin))
        self._definitions = replace(definitions, timeline=model.timeline)

    @property
    def declarations(self) -> Declarations:
        """The model's names, with its vectors, tables and functions as they were read."""
        return self._definitions.declared

    def table(self, source: RowSource, place: Place) -> Table:
        """The rows that a block of the model names."""
        return self._definitions.sources.read(source, place)

    def matrix(self, matrix: Matrix, strategy: str) -> dict[str, dict[str, str]]:
        """A strategy's matrix file, as the rows that `transitions` would have."""
        rows = matrix_rows(Binder(self._definitions, strategy), matrix)
        return {state: {to: text for to, (text, _) in row.cells.items()} for state, row in rows.items()}

    def is_declared(self, name: str) -> bool:
        """Whether the model declares a name, as anything."""
        return name in self._definitions.declared.kinds

    def key(self, name: str) -> str | None:
        """A parameter, a variable or an entry of a vector, as it is spelt where it is declared."""
        return self._definitions.declared.key(name)

    @deep_recursion()
    def reads_a_duration(self, name: str) -> bool:
        """Whether a parameter or a variable is written with a unit of time, directly or through other names."""
        names = Namespace(self._definitions)
        with suppress(InputError), names.at(Place(self._definitions.document.file)):
            names.named(self.key(name) or name)
        return DURATION in names.read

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
