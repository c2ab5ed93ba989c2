"""The names that a model declares, and the data behind them. No two may be alike, since all formulas share them."""

from __future__ import annotations

from dataclasses import field, replace
from enum import StrEnum

from healthsim_cli.binding.own_functions import OwnFunction, check_calls
from healthsim_cli.binding.sources import Sources
from healthsim_cli.binding.vectors import Vector, read_vector_parameter
from healthsim_cli.errors import InputError, Place, Problems, listing, suggest
from healthsim_cli.formulas.compiler import BUILT_IN_FUNCTIONS
from healthsim_cli.formulas.parser import KEYWORDS
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.frozen import frozen
from healthsim_cli.model.lookups import Lookup
from healthsim_cli.model.population import Population
from healthsim_cli.spec.document import Document
from healthsim_cli.tables.lookup.lookup import LookupTable

BUILT_INS = ("cycle", "time", "years", "time_in_state", "state", "previous_state", "strategy", "cycle_length")
FUNCTION_NAMES = (*BUILT_IN_FUNCTIONS, "linear")
_UNRESERVED_FUNCTIONS = ("pnorm", "dnorm", "qnorm", "tanh", "sum")  # a table or a function of that name hides one
_RESERVED = (*BUILT_INS, *KEYWORDS, "rest", "true", "false")


class Kind(StrEnum):
    """What a declared name is, in the words that messages use."""

    PARAMETER = "parameter"
    TABLE = "table"
    VARIABLE = "variable"
    FUNCTION = "function"
    CURVE = "curve"
    TRACKER = "tracker"
    ATTRIBUTE = "population attribute"
    COLUMN = "population column"
    SETTING = "strategy setting"  # a name that every strategy sets, and that is declared nowhere else


@frozen
class Declarations:
    """The names that a model declares.

    A *key* is the name of a single number as it is spelt where it is declared: `p`, or `coef.age` for an entry.

    Attributes:
        population: The rows of the population, whose columns are names too.
        kinds: What each name is.
        broken: The names whose declaration has an error. Formulas that use them are not reported as well.
        vectors: The parameters that have several entries.
        lookups: The look-up tables.
        functions: The model's own functions.
    """

    population: Population
    kinds: dict[str, Kind] = field(default_factory=dict)
    broken: set[str] = field(default_factory=set)
    vectors: dict[str, Vector] = field(default_factory=dict)
    lookups: dict[str, Lookup] = field(default_factory=dict)
    functions: dict[str, OwnFunction] = field(default_factory=dict)

    def key(self, name: str) -> str | None:
        """The key of a parameter, a variable or an entry of a vector. None for anything else."""
        if self.kinds.get(name) in (Kind.PARAMETER, Kind.VARIABLE) and name not in self.vectors:
            return name
        head, _, member = name.partition(".")
        if head not in self.vectors or not member:
            return None
        entry = self.vectors[head].find(member)
        return None if entry is None else f"{head}.{entry}"

    def entries(self, name: str) -> list[str]:
        """The keys of a vector's entries, or else the name alone."""
        if name in self.vectors:
            return [f"{name}.{entry}" for entry in self.vectors[name].entries]
        return [name]

    def is_setting(self, name: str) -> bool:
        """Whether only the strategies give this name a value."""
        return self.kinds.get(name) is Kind.SETTING

    def no_such_entry(self, name: str) -> str:
        """The message for a name that starts with a vector's, but is none of its entries."""
        vector = name.partition(".")[0]
        return f"{vector} is a vector, so name one of its entries; {suggest(name, self.entries(vector))}"


def declare_names(document: Document, sources: Sources, text_codes: TextCodes, problems: Problems) -> Declarations:
    """Lists a model's names and reads their tables. Errors are added to `problems`."""
    return _Declarer(document, sources, text_codes, problems).declare_all()


class _Declarer:
    """Fills in the `Declarations`, a block of the model at a time."""

    def __init__(self, document: Document, sources: Sources, text_codes: TextCodes, problems: Problems) -> None:
        self._document = document
        self._spec = document.spec
        self._sources = sources
        self._text_codes = text_codes
        self._problems = problems
        self._declared = Declarations(Population(text_codes))
        self._misnamed: set[str] = set()

    def declare_all(self) -> Declarations:
        self._declare_parameters()
        self._declare_tables()
        self._declare_functions()
        for name in self._spec.variables:
            self._declare(name, Kind.VARIABLE, self._document.place("variables", name))
        for name in self._spec.survival:
            self._declare(name, Kind.CURVE, self._document.place("survival", name))
        for name in self._spec.trackers:
            self._declare(name, Kind.TRACKER, self._document.place("trackers", name))
        for name in self._spec.population.attributes:
            self._declare(name, Kind.ATTRIBUTE, self._document.place("population", "attributes", name))
        if self._spec.population.file or self._spec.population.rows:
            self._declare_columns()
        self._declared.broken.update(self._misnamed)

        for strategy, settings in self._spec.strategies.items():
            for name in settings:
                self._declare_if_new(name, self._document.place("strategies", strategy, name))
        self._declared.broken.update(self._misnamed)
        return self._declared

    def _declare(self, name: str, kind: Kind, place: Place) -> None:
        kinds = self._declared.kinds
        is_reserved_function = name in FUNCTION_NAMES and name not in _UNRESERVED_FUNCTIONS
        if name in _RESERVED or (kind in (Kind.TABLE, Kind.FUNCTION) and is_reserved_function):
            message = f"{name!r} is a built-in name; rename it"
        elif name in kinds:
            message = f"{name!r} is already the name of a {kinds[name]}; rename one of them"
        else:
            kinds[name] = kind
            return
        if kind is Kind.COLUMN:
            message += ", which `columns: {new_name: heading, ...}` does for a column"
        self._problems.add(place.error(message))
        self._misnamed.add(name)

    def _note_broken(self, name: str, error: InputError) -> None:
        self._declared.broken.add(name)
        self._problems.add(error)

    def _declare_parameters(self) -> None:
        for name in self._spec.parameters:
            self._declare(name, Kind.PARAMETER, self._document.place("parameters", name))
            try:
                vector = read_vector_parameter(self._document, self._sources, name)
            except InputError as error:
                self._note_broken(name, error)
                continue
            if vector is not None:
                self._declared.vectors[name] = vector

    def _declare_tables(self) -> None:
        for name, spec in self._spec.tables.items():
            place = self._document.place("tables", name)
            self._declare(name, Kind.TABLE, place)
            try:
                rows = self._sources.read(spec, place)
                table = LookupTable(name, rows, spec.keys, place, spec.columns_as, spec.beyond)
            except InputError as error:
                self._note_broken(name, error)
                continue
            self._declared.lookups[name] = Lookup(table, self._text_codes)

    def _declare_functions(self) -> None:
        functions = self._declared.functions
        for heading, formula in self._spec.functions.items():
            place = self._document.place("functions", heading)
            try:
                function = OwnFunction.read(heading, formula, place)
            except InputError as error:
                self._note_broken(heading.partition("(")[0].strip(), error)
                continue
            self._declare(function.name, Kind.FUNCTION, place)
            functions[function.name] = function
        try:
            check_calls(functions)
        except InputError as error:
            self._problems.add(error)
            self._declared.broken.update(functions)

    def _declare_columns(self) -> None:
        try:
            rows = self._sources.read(self._spec.population, self._document.place("population"))
            population = Population.from_table(rows, self._text_codes)
        except InputError as error:  # without its columns, every formula would seem to be wrong
            self._problems.add(error)
            self._problems.raise_any()
        self._declared = replace(self._declared, population=population)
        for name in (*population.columns, *population.unusable):
            self._declare(name, Kind.COLUMN, rows.origin)

    def _declare_if_new(self, name: str, place: Place) -> None:
        """Declares a name that a strategy sets, unless it is a parameter, a variable or an entry."""
        declared = self._declared
        if declared.key(name) is not None:
            return
        head = name.partition(".")[0]
        if head in declared.vectors:
            self._problems.add(place.error(declared.no_such_entry(name)))
            return
        if head in declared.broken or declared.is_setting(name):
            return
        self._declare(name, Kind.SETTING, place)
        lacking = [strategy for strategy, settings in self._spec.strategies.items() if name not in settings]
        if lacking:
            known = [*self._spec.parameters, *self._spec.variables]
            hint = suggest(name, known, otherwise="give it there too, or declare it under `parameters`")
            message = f"{name!r} is not a parameter or a variable, and {listing(lacking)} does not set it; {hint}"
            self._note_broken(name, place.error(message))
