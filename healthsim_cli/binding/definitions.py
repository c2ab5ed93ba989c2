"""Every name that a model declares, with the tables behind it: the one namespace that all formulas share."""

from __future__ import annotations

from dataclasses import dataclass

from healthsim_cli.binding.edits import survives_edits
from healthsim_cli.binding.sources import Sources
from healthsim_cli.binding.vectors import Vector, read_vector_parameter
from healthsim_cli.errors import InputError, Place, Problems, listing, suggest
from healthsim_cli.formulas.compiler import BUILT_IN_FUNCTIONS
from healthsim_cli.formulas.parser import KEYWORDS
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.model.lookups import Lookup
from healthsim_cli.model.parameters import Sampler
from healthsim_cli.model.population import Population
from healthsim_cli.model.timeline import Timeline
from healthsim_cli.spec.changes import Step
from healthsim_cli.spec.document import Document
from healthsim_cli.stats.survival import Family
from healthsim_cli.tables.lookup.lookup import LookupTable

BUILT_INS = ("cycle", "time", "years", "time_in_state", "state", "previous_state", "strategy", "cycle_length")
_RESERVED = (*BUILT_INS, *KEYWORDS, "rest", "true", "false")


class ReportedError(InputError):
    """For the use of a name whose own fault is already listed. It adds nothing to the list."""


@dataclass(frozen=True)
class Layer:
    """A formula that replaces a name's value. Its own name in it means the value before."""

    text: str
    place: Place
    step: Step


class Definitions:
    def __init__(self, document: Document, problems: Problems) -> None:
        self.document, self.spec, self.problems = document, document.spec, problems
        self.sources, self.text_codes = Sources(document), TextCodes()
        self.timeline: Timeline | None = None  # until the cycle length has been worked out
        self.kinds: dict[str, str] = {}
        self.broken: set[str] = set()
        self.vectors: dict[str, Vector] = {}
        self.lookups: dict[str, Lookup] = {}
        self.population = Population(self.text_codes)
        self.changes: dict[str, list[Layer]] = {}  # by a scenario and by --set
        self.settings: dict[str, dict[str, Layer]] = {}  # by strategy
        # Found out while formulas are compiled:
        self.samplers: dict[str, Sampler] = {}
        self.families: dict[object, Family] = {}
        self.structural: set[str] = set()
        self.unchecked: dict[tuple[Place, str], str] = {}  # texts compared with a value whose options are not known
        self.warnings: list[str] = []
        self.retimed = document.retimed
        for text in (*self.spec.states, *self.spec.strategies):
            self.text_codes.code(text)
        self._misnamed: set[str] = set()
        self._declare_all()
        self.broken |= self._misnamed
        self._gather_layers()
        self.broken |= self._misnamed

    def _declare(self, name: str, kind: str, place: Place, mend: str = "rename one of them") -> None:
        if name in _RESERVED or (kind == "table" and name in (*BUILT_IN_FUNCTIONS, "linear")):
            self.problems.add(place.error(f"{name!r} is a built-in name; {mend.replace('one of them', 'it')}"))
        elif name in self.kinds:
            self.problems.add(place.error(f"{name!r} is already the name of a {self.kinds[name]}; {mend}"))
        else:
            self.kinds[name] = kind
            return
        self._misnamed.add(name)

    def _declare_all(self) -> None:
        spec, place = self.spec, self.document.place
        for name in spec.parameters:
            self._declare(name, "parameter", place("parameters", name))
            self.broken.add(name)
            with self.problems.collect():
                if vector := read_vector_parameter(self.document, self.sources, name):
                    self.vectors[name] = vector
                self.broken.remove(name)
        for name, table in spec.tables.items():
            self._declare(name, "table", at := place("tables", name))
            self.broken.add(name)
            with self.problems.collect():
                rows = self.sources.read(table, at)
                self.lookups[name] = Lookup(
                    LookupTable(name, rows, table.keys, at, table.columns_as, table.beyond), self.text_codes
                )
                self.broken.remove(name)
        for block, kind in (("variables", "variable"), ("survival", "curve"), ("trackers", "tracker")):
            for name in getattr(spec, block):
                self._declare(name, kind, place(block, name))
        for name in spec.population.attributes:
            self._declare(name, "population attribute", place("population", "attributes", name))
        if spec.population.file or spec.population.rows:
            try:
                rows = self.sources.read(spec.population, place("population"))
                self.population = Population.from_table(rows, self.text_codes)
            except InputError as error:  # without its columns, every formula would seem to be at fault
                self.problems.add(error)
                self.problems.raise_any()
            for name in (*self.population.columns, *self.population.unusable):
                mend = "rename one of them, which `columns: {new_name: heading, ...}` does for a column"
                self._declare(name, "population column", rows.origin, mend)

    def key(self, name: str) -> str | None:
        """A parameter, a variable or an entry of a vector, as it is spelt where it is declared."""
        head, _, member = name.partition(".")
        if self.kinds.get(name) in ("parameter", "variable") and name not in self.vectors:
            return name
        entry = self.vectors[head].find(member) if head in self.vectors and member else None
        return None if entry is None else f"{head}.{entry}"

    def entries(self, name: str) -> list[str]:
        """The single numbers that a parameter or variable stands for."""
        return [f"{name}.{entry}" for entry in self.vectors[name].entries] if name in self.vectors else [name]

    def _gather_layers(self) -> None:
        spec = self.spec
        for strategy, settings in spec.strategies.items():
            self.settings[strategy] = {}
            for name, text in settings.items():
                place, head = self.document.place("strategies", strategy, name), name.partition(".")[0]
                key = self.key(name)
                if key is None and head in self.vectors:
                    self.problems.add(self._no_entry(name, place))
                elif key is None and head not in self.broken and self.kinds.get(name) != "strategy setting":
                    self._declare(name, "strategy setting", place)
                    if lacking := [other for other, given in spec.strategies.items() if name not in given]:
                        self.broken.add(name)
                        near = suggest(name, [*spec.parameters, *spec.variables])
                        mend = near if near.startswith("did") else "give it there too, or declare it under `parameters`"
                        message = (
                            f"{name!r} is not a parameter or a variable, and {listing(lacking)} does not set it; {mend}"
                        )
                        self.problems.add(place.error(message))
                self.settings[strategy][key or name] = Layer(text, place, Step.STRATEGY)
        for change in self.document.changes:
            head = change.name.partition(".")[0]
            if key := self.key(change.name):
                if survives_edits(change, self.key, self.warnings):
                    self.changes.setdefault(key, []).append(Layer(change.formula, change.place, change.step))
            elif head in self.vectors:
                self.problems.add(self._no_entry(change.name, change.place))
            elif self.kinds.get(change.name) == "strategy setting":
                example = f"strategies.{next(reversed(spec.strategies))}.{change.name}"
                self.problems.add(change.place.error(f"each strategy sets this itself; name one, as in {example}"))
            elif head not in self.broken:
                known = [key for name in (*spec.parameters, *spec.variables) for key in self.entries(name)]
                kind = f"a {self.kinds[head]}, not" if head in self.kinds else "not"
                message = (
                    f"{change.name!r} is {kind} a parameter, a variable or a setting; {suggest(change.name, known)}"
                )
                self.problems.add(change.place.error(message))

    def _no_entry(self, name: str, place: Place) -> InputError:
        head = name.partition(".")[0]
        return place.error(f"{head} is a vector, so name one of its entries; {suggest(name, self.entries(head))}")
