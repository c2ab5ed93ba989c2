"""A compiled expression, which is a number, a text or a vector; and arithmetic on vectors, entry by entry."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence

from healthsim_cli.errors import listing, suggest
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import Node, constant
from healthsim_cli.formulas.units import Unit
from healthsim_cli.frozen import frozen


@frozen
class Term:
    """A compiled expression and its type.

    Attributes:
        node: Its value. That of a text is its code in the `TextCodes`, and that of a vector is NaN.
        is_text: Whether it is a text, and not a number.
        options: All the texts that it can be, if those are known.
        name: What messages call it, if it has a name.
        entries: If it is a vector, the value of each entry by its name.
        unit: What is known of its unit, where that has to do with time.
    """

    node: Node
    is_text: bool = False
    options: tuple[str, ...] | None = None
    name: str = ""
    entries: Mapping[str, Node] | None = None
    unit: Unit = None

    @classmethod
    def vector(cls, entries: Mapping[str, Node], name: str = "") -> Term:
        return cls(constant(math.nan), name=name, entries=entries)

    def entry(self, member: str) -> Term:
        """The entry that `name.member` reads."""
        if self.entries is None:
            raise FormulaError(f"{self.name} is not a vector, so it has no entry {member!r}")
        found = _same_entry(member, self.entries)
        if found is None:
            raise FormulaError(f"{self.name} has no entry {member!r}; {suggest(member, self.entries)}")
        return Term(self.entries[found], name=f"{self.name}.{found}")


def as_single(term: Term) -> Term:
    """`term` itself. Raises `FormulaError` if it is a vector."""
    if term.entries is None:
        return term
    if not term.name:
        raise FormulaError("this is a vector, where one number is needed; add up its entries with sum(...)")
    known = listing(f"{term.name}.{entry}" for entry in term.entries)
    raise FormulaError(f"{term.name} is a vector, so name one of its entries ({known}), or add them up with sum(...)")


def as_number(term: Term) -> Node:
    """The node of `term`. Raises `FormulaError` if it is a text or a vector."""
    if term.is_text:
        raise FormulaError(f'{term.name or "this"} is text, where a number is needed; compare it, as in x == "text"')
    return as_single(term).node


def entry_by_entry(build: Callable[..., Node], terms: Sequence[Term]) -> Term:
    """`build` applied to numbers. If any is a vector then so is the result, and a single number serves every entry."""
    first = next((term for term in terms if term.entries is not None), None)
    if first is None:
        return Term(build(*map(as_number, terms)))
    columns = [_in_order_of(first, term) for term in terms]
    rows = zip(first.entries or (), *columns, strict=True)
    return Term.vector({entry: build(*nodes) for entry, *nodes in rows})


def _in_order_of(vector: Term, term: Term) -> list[Node]:
    """The value of `term` for each entry of `vector`. Raises `FormulaError` for a vector with other names."""
    wanted = vector.entries or {}
    if term.entries is None:
        return [as_number(term)] * len(wanted)
    found = {entry: _same_entry(entry, term.entries) for entry in wanted}
    matched = [name for name in found.values() if name is not None]
    lacking = [entry for entry, name in found.items() if name is None]
    extra = [entry for entry in term.entries if entry not in matched]
    if not lacking and not extra and len(wanted) == len(term.entries):
        return [term.entries[name] for name in matched]

    sides = ((vector.name or "the first", lacking), (term.name or "the second", extra))
    differences = [f"only {name} has {listing(map(repr, entries))}" for name, entries in sides if entries]
    reason = ", and ".join(differences) or "two names in one of these differ only in case or spacing"
    raise FormulaError(f"vectors are matched by the names of their entries, but {reason}; give both the same names")


def _same_entry(name: str, entries: Mapping[str, Node]) -> str | None:
    """The one entry with this name, in any letter case, and with a space or an underscore between its words."""
    if name in entries:
        return name
    found = [entry for entry in entries if _words(entry) == _words(name)]
    return found[0] if len(found) == 1 else None


def _words(name: str) -> list[str]:
    return unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split()
