"""The decision tree: its nodes, the choices of each strategy, and its paths."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.output.branches import as_written
from healthsim_cli.output.columns import amounts, mixed_amounts, words
from healthsim_cli.output.content import Text
from healthsim_cli.output.sections.section import Figure, Part, Section
from healthsim_cli.output.table import Table
from healthsim_cli.output.view import ResultsView

_MOST_LINES = 300
_MOST_PATHS_UNFOLDED = 24


def outline(view: ResultsView) -> Iterator[Text]:
    """The tree as it was understood, with a line for each branch."""
    states = [] if view.model["form"] == "tree" else view.model["states"]
    lines = []
    for depth, branch in as_written(view.model["tree"]).outline():
        line = "  " * (depth + 1) + branch.name
        if branch.formula:
            line += f": {branch.formula}"
        facts = {"decision": branch.is_decision, "as above": branch.is_cut, "state": branch.name in states}
        remarks = [fact for fact, holds in facts.items() if holds]
        lines.append(f"{line} ({', '.join(remarks)})" if remarks else line)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more branches"]
    yield Text(lines, title="Decision tree", indent=8)


def choices(view: ResultsView) -> Iterator[Table]:
    """What each strategy chooses at the decisions that it comes to."""
    by_strategy = view.model["choices"]
    if not any(by_strategy.values()):
        return
    strategies = view.model["strategies"]
    texts = ("; ".join(f"{node}: {branch}" for node, branch in by_strategy[name].items()) for name in strategies)
    yield Table.of("Choices in the tree", {"Strategy": words(strategies), "Chooses": words(texts)}, sheet="Choices")


def paths(view: ResultsView) -> Iterator[Table]:
    """Each path, with its probability and the totals of those who take it."""
    rows = view["tree"]
    columns = {
        "Strategy": words(rows["strategy"]),
        "Path": words(rows["path"]),
        "Probability": mixed_amounts(rows["probability"]),
    }
    columns |= {view.label(name): amounts(rows[name]) for name in ("cost", "effect") if rows[name].any()}
    note = "At the parameters' base values, for one person who takes the path"
    note += "." if view.model["form"] == "tree" else ", with all that follows in the state model."
    folded = len(rows) > _MOST_PATHS_UNFOLDED
    title = "Paths through the tree"
    yield Table.of(title, columns, sheet="Tree", labels=2, notes=[note], folded=folded, result_table="tree")


SECTION = Section(
    heading="Decision tree",
    applies=lambda view: bool(view.model.get("tree")),
    parts=[
        Part(outline, printed_by=("check",), in_report=False),
        Figure("tree.tree"),
        Part(choices, printed_by=("check",)),
        Part(paths, needs="tree", printed_by=()),
    ],
)
