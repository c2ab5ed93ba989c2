"""The decision tree: from left to right where that fits the page, and otherwise as an indented list.

The units of the drawing are inches, and y grows downwards.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import field
from typing import Any

from matplotlib.axes import Axes

from healthsim_cli.frozen import frozen
from healthsim_cli.output.branches import Branch, as_written, cut_to, with_expected_values
from healthsim_cli.output.format import decimals_for, number, significant
from healthsim_cli.output.render.chart import WIDTH, Chart
from healthsim_cli.output.render.style import ACCENT, INK, MUTED, RULE, TINT, text_width, wrap
from healthsim_cli.output.view import ResultsView

_MOST_BRANCHES = 130  # of one strategy
_MOST_STRATEGIES = 12
_CANVAS = WIDTH - 0.3
_PAGE = 9.0  # the height after which the next strategy starts a new figure
_HEADING = 0.3
_ROW = 0.3
_LIST_ROW = 0.145
_NAME = 1.5  # the greatest width of a name from left to right
_GAP = 0.07
_AFTER_LEAF = 0.5  # room for the probability of a path
_SIZES = (7.5, 7.0, 6.5, 6.0)
_LIST_SIZE = 7.0


@frozen
class _Labels:
    """The texts of a branch. `decimals` has the outcomes that are shown."""

    decimals: dict[str, int] = field(default_factory=dict)

    def probability(self, branch: Branch) -> str:
        return wrap(branch.formula, _NAME, 1) or significant(branch.probability, 3)

    def values(self, branch: Branch) -> list[str]:
        return [number(branch.expected(outcome), decimals) for outcome, decimals in self.decimals.items()]

    def joined_values(self, branch: Branch) -> str:
        return " | ".join(filter(None, self.values(branch)))

    def share(self, branch: Branch) -> str:
        return significant(branch.share, 3) if branch.sums and not branch.following else ""


def tree(view: ResultsView) -> Iterator[Chart]:
    """Each strategy's tree with its expected values; or, for results without those, the tree as it is written."""
    nodes = view.model.get("tree")
    if not nodes:
        return
    if "tree" not in view:
        caption = "Each branch has its probability as it is written."
        yield from _charts({"": cut_to(as_written(nodes), _MOST_BRANCHES)}, _Labels(), caption, [])
        return

    rows = view["tree"]
    outcomes = [name for name in ("cost", "effect") if rows[name].any()]
    by_strategy = list(rows.groupby("strategy", sort=False))
    trees = {
        str(name): cut_to(with_expected_values(nodes, paths, outcomes), _MOST_BRANCHES)
        for name, paths in by_strategy[:_MOST_STRATEGIES]
    }
    labels = _Labels({name: decimals_for(rows[name].dropna()) for name in outcomes})
    headings = [view.label(name) for name in outcomes]
    caption = "Each branch has its probability, and each end that of its whole path."
    if outcomes:
        caption += f" In blue: the expected totals of those who come this way, as {' | '.join(headings)}"
        caption += "." if view.model["form"] == "tree" else ", with all that follows in the state model."
    if view.has_draws:
        caption += " Parameters are at their base values."
    if view.has_individuals:
        caption += " The figures are those of the simulated individuals."
    if len(by_strategy) > _MOST_STRATEGIES:
        caption += f" These are the first {_MOST_STRATEGIES} of {len(by_strategy):,} strategies."
    yield from _charts(trees, labels, caption, headings)


def _charts(trees: dict[str, Branch], labels: _Labels, caption: str, headings: list[str]) -> Iterator[Chart]:
    """The trees of all the strategies, in one layout, and in as many figures as they need."""
    size = next((size for size in _SIZES if all(_width(root, labels, size) <= _CANVAS for root in trees.values())), 0.0)
    heights = {
        name: _HEADING + (_ROW * _count_ends(root) if size else _LIST_ROW * len(root)) for name, root in trees.items()
    }
    pages: list[list[str]] = [[]]
    for name in trees:
        if pages[-1] and sum(heights[each] for each in (*pages[-1], name)) > _PAGE:
            pages.append([])
        pages[-1].append(name)

    for page, names in enumerate(pages, 1):
        title = "Decision tree" if len(pages) == 1 else f"Decision tree ({page} of {len(pages)})"
        chart = Chart("tree" if page == 1 else f"tree_{page}", title, caption)
        height = sum(heights[name] for name in names)
        axes = chart.axes(height=height + 0.1)
        axes.set(xlim=(0, _CANVAS), ylim=(height, 0))
        axes.set_axis_off()
        top = 0.0
        for name in names:
            _text(axes, 0, top + _HEADING - 0.13, wrap(name, _CANVAS / 2, 1), 8, weight="bold")
            if size:
                _draw_across(axes, trees[name], labels, size, 0.0, top + _HEADING)
            else:
                _draw_list(axes, trees[name], labels, headings, top + _HEADING)
            top += heights[name]
        branches = [branch for name in names for _, branch in trees[name].outline()]
        for kind, marker in dict(map(_marker, branches)).items():
            if kind:
                chart.legend_entry(kind, linestyle="none", **_style(marker))
        yield chart


def _count_ends(branch: Branch) -> int:
    return sum(not each.following for _, each in branch.outline())


def _name(branch: Branch, size: float) -> str:
    return wrap(branch.name, _NAME, 1, size)


def _length(branch: Branch, labels: _Labels, size: float) -> float:
    """The length of line that a branch's texts need."""
    above = text_width(f"{_name(branch, size)}  {labels.probability(branch)}".rstrip(), size)
    return max(above, text_width(labels.joined_values(branch), size)) + 2.5 * _GAP


def _width(branch: Branch, labels: _Labels, size: float) -> float:
    """The width of what follows from the start of a branch."""
    following = [_width(each, labels, size) for each in branch.following]
    return _length(branch, labels, size) + max(following, default=_AFTER_LEAF)


def _draw_across(axes: Axes, branch: Branch, labels: _Labels, size: float, left: float, top: float) -> float:
    """Draws a branch and what follows, in the rows from `top` down. Returns the y of its line."""
    right = left + _length(branch, labels, size)
    levels = []
    for each in branch.following:
        levels.append(_draw_across(axes, each, labels, size, right, top))
        top += _ROW * _count_ends(each)
    y = (levels[0] + levels[-1]) / 2 if levels else top + _ROW / 2
    _line(axes, [left, right], [y, y])
    if len(levels) > 1:
        _line(axes, [right, right], [levels[0], levels[-1]])
    _mark(axes, branch, right, y)
    name = _name(branch, size)
    _text(axes, left + _GAP, y - 0.065, name, size)
    _text(axes, left + _GAP + text_width(f"{name}  ", size), y - 0.065, labels.probability(branch), size, color=MUTED)
    _text(axes, left + _GAP, y + 0.075, labels.joined_values(branch), size, color=ACCENT)
    _text(axes, right + 1.3 * _GAP, y, labels.share(branch), size, color=MUTED)
    return y


def _draw_list(axes: Axes, root: Branch, labels: _Labels, headings: list[str], top: float) -> None:
    """Draws a row for each branch, indented by its depth, with the numbers in columns at the right."""
    rows = list(root.outline())
    indent = min(0.16, 2.2 / (1 + max(depth for depth, _ in rows)))
    titles = ["Branch", "Path", *headings] if root.sums else ["Probability"]
    edges = [_CANVAS - 0.75 * column for column in reversed(range(len(titles)))]
    for edge, title in zip(edges, titles, strict=True):
        _text(axes, edge, top - 0.1, wrap(title, 0.72, 1, 6.5), 6.5, color=MUTED, ha="right")
    levels: dict[int, float] = {}  # by depth, the y of the latest node
    for row, (depth, branch) in enumerate(rows):
        x = _GAP + indent * depth
        y = levels[depth] = top + _LIST_ROW * (row + 0.5)
        if row % 2 == 0:
            axes.axhspan(y - _LIST_ROW / 2, y + _LIST_ROW / 2, color=TINT, alpha=0.15, linewidth=0)
        if depth:
            _line(axes, [x - indent, x - indent, x], [levels[depth - 1], y, y])
        _mark(axes, branch, x, y)
        room = edges[0] - x - (0.7 if root.sums else _NAME + 0.2)
        _text(axes, x + 1.3 * _GAP, y, wrap(branch.name, room, 1, _LIST_SIZE), _LIST_SIZE)
        texts = [labels.probability(branch), labels.share(branch), *labels.values(branch)]
        for column, (edge, text) in enumerate(zip(edges, texts, strict=False)):
            _text(axes, edge, y, text, _LIST_SIZE, color=MUTED if column < 2 else ACCENT, ha="right")


def _marker(branch: Branch) -> tuple[str, str]:
    """What a node is, for the legend, and its marker."""
    if branch.is_cut:
        return "Continues, and is not drawn here", "D"
    if branch.is_decision:
        return "Decision", "s"
    if not branch.following:
        return "End of a path", "<"
    return ("Chance", "o") if len(branch.following) > 1 else ("", ".")


def _style(marker: str) -> dict[str, Any]:
    fill = ACCENT if marker in "s." else TINT if marker == "<" else "white"
    return {"marker": marker, "markersize": 4 if marker in "D." else 5.5, "color": ACCENT, "markerfacecolor": fill}


def _mark(axes: Axes, branch: Branch, x: float, y: float) -> None:
    axes.plot([x], [y], markeredgewidth=0.8, clip_on=False, zorder=3, **_style(_marker(branch)[1]))


def _line(axes: Axes, xs: list[float], ys: list[float]) -> None:
    axes.plot(xs, ys, color=RULE, linewidth=0.8)


def _text(axes: Axes, x: float, y: float, text: str, size: float, color: str = INK, **style: Any) -> None:
    if text:
        axes.text(x, y, text, size=size, color=color, va="center", in_layout=False, **style)
