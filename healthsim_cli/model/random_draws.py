"""The nodes of the values that are drawn for each person, and how to recognise them.

A draw from a distribution is one node, whose arguments are a uniform random number and then the distribution's own.
The random number is a leaf along PERSON (an attribute, or a tracker's `initial`) or CHANCE (a `set` or an `update`).
One draw can be part of several formulas: the later steps of a `set`, and the probabilities of the `to` after them.
"""

from __future__ import annotations

from healthsim_cli.formulas.graph import Node
from healthsim_cli.stats.distributions.distributions import Distribution

_SEPARATOR = "\t"


def drawn_from(node: Node) -> Distribution | None:
    """The distribution of which a node is a draw, or None for any other node, a time from a curve included."""
    if node.operation is None or node.name != "quantile":
        return None
    distribution = getattr(node.operation.function, "__self__", None)
    return distribution if isinstance(distribution, Distribution) else None


def chance_name(event: str, tracker: str) -> str:
    """The name of the CHANCE leaf for a tracker in an event's `set`; with no event, for the tracker's `update`."""
    return f"{event}{_SEPARATOR}{tracker}"


def chance_source(name: str) -> tuple[str, str]:
    """For the name of a CHANCE leaf: its event (empty for an `update`), and the name of its stream."""
    event, _, tracker = name.rpartition(_SEPARATOR)
    return event, f"set {event} {tracker}" if event else f"update {tracker}"
