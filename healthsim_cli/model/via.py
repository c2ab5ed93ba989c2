"""The names of the trackers by which a state model remembers the nodes of the tree that a person has passed."""

_BEFORE = 'via("'
_AFTER = '")'


def via_tracker(node: str) -> str:
    """The name of the tracker that says whether a node was passed."""
    return f"{_BEFORE}{node}{_AFTER}"


def is_via(tracker: str) -> bool:
    return tracker.startswith(_BEFORE)


def node_of(tracker: str) -> str:
    """The node for which such a tracker stands."""
    return tracker.removeprefix(_BEFORE).removesuffix(_AFTER)
