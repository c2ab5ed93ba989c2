"""The model's states and moves: a ring for a few states, a column for more, and a matrix for very many."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from healthsim_cli.output.render.chart import WIDTH, Chart
from healthsim_cli.output.render.style import ACCENT, MUTED, RULE, text_width, wrap
from healthsim_cli.output.view import ResultsView

_MOST_IN_RING = 8
_MOST_IN_COLUMN = 36
_CANVAS = WIDTH - 0.22  # inches, which are also the units of the drawing
_TO_DEATH = "#98a2ad"
_ALONG = np.linspace(0, 1, 200)[:, None]

Moves = Sequence[tuple[int, int]]  # the positions of the states that each is from and to


def diagram_data(view: ResultsView) -> pd.DataFrame:
    """Each pair of states with a move between them, once, with the events that cause it."""
    return view.moves


def diagram(view: ResultsView) -> Iterator[Chart]:
    """The diagram of the model's states and transitions."""
    if not view.model.get("states") or view.model.get("form") == "tree":
        return
    dead = view.model["dead"]
    states = sorted(view.model["states"], key=lambda state: state in dead)
    living = len(states) - len(dead)
    data = diagram_data(view)
    index = {state: position for position, state in enumerate(states)}
    moves = [(index[a], index[b]) for a, b in zip(data["from"], data["to"], strict=True) if a not in dead]
    chart = Chart("model", "States and moves", "")
    again = "an event that enters it again" if view.model.get("form") == "events" else "staying for another cycle"
    loops = any(a == b for a, b in moves)
    if len(states) <= _MOST_IN_RING:
        chart.caption = "Arrows are the moves that the model allows."
        if loops:
            chart.caption += f" A loop on a state is {again}."
        _ring(chart, states, living, moves)
    elif len(states) <= _MOST_IN_COLUMN:
        chart.caption = (
            "Longer moves run down the right and up the left. Those into one state share a line, "
            "which each joins at a dot."
        )
        if loops:
            chart.caption += f" ↻ marks {again}."
        _column(chart, states, living, moves)
    else:
        chart.caption = "Each square is a move that the model allows, from the state of its row to that of its column."
        _matrix(chart, states, moves)
    if view.model.get("form") == "partition":
        chart.caption += " Survival curves set the share in each state, so these moves are only implied."
    yield chart


def _canvas(chart: Chart, bottom: float, top: float) -> Axes:
    """Bare axes whose units are inches, centred on x = 0."""
    axes = chart.axes(height=top - bottom + 0.1)
    axes.set(xlim=(-_CANVAS / 2, _CANVAS / 2), ylim=(bottom, top))
    axes.set_axis_off()
    return axes


def _box(axes: Axes, centre: Any, half: Any, text: str, is_dead: bool, size: float) -> None:
    """Draws a state. `half` is half its width and half its height."""
    (x, y) = centre
    (across, up) = half
    fill, edge = ("#eceef1", MUTED) if is_dead else ("#e9f1f8", ACCENT)
    rounded = f"round,pad=0,rounding_size={min(0.1, up * 0.6)}"
    axes.add_patch(
        FancyBboxPatch((x - across, y - up), 2 * across, 2 * up, rounded, fc=fill, ec=edge, lw=0.9, zorder=4)
    )
    axes.text(x, y, text, size=size, ha="center", va="center", zorder=5)


def _arrow(axes: Axes, points: Any, colour: str, head: float = 10) -> None:
    """Draws a line through `points`, with a head at the last."""
    points = np.asarray(points, float)
    lengths = np.linalg.norm(points - points[-1], axis=1)
    shaft = points[: np.flatnonzero(lengths >= min(0.006 * head, lengths.max()))[-1] + 1]
    axes.plot(shaft[:, 0], shaft[:, 1], color=colour, linewidth=0.9, zorder=3)
    tip = {"arrowstyle": "-|>", "mutation_scale": head, "shrinkA": 0, "shrinkB": 0, "linewidth": 0.9, "zorder": 3}
    axes.add_patch(FancyArrowPatch(tuple(shaft[-1]), tuple(points[-1]), color=colour, **tip))  # type: ignore[arg-type]


def _ring(chart: Chart, states: Sequence[str], living: int, moves: Moves) -> None:
    """Draws the states clockwise in a ring, with the dead at the foot. The first `living` of them are alive."""
    count = len(states)
    texts = [wrap(state, 1.2, 4, 8.5) for state in states]
    lines = max(text.count("\n") + 1 for text in texts)
    half = np.array([max(0.4, *(text_width(text, 8.5) / 2 + 0.1 for text in texts)), 0.12 + 0.075 * lines])
    foot = (living + count - 1) / 2 if living < count and count > 2 else -0.5
    angles = -np.pi / 2 - 2 * np.pi * (np.arange(count) - foot) / count
    radii = np.array([min(2.45, 1.0 + 0.24 * count), 0.25 + 0.17 * count + 0.08 * lines])
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    centres = outward * radii
    marks = [centres - half, centres + half]
    routes = [
        (_loop(centres[a], half, outward[a]) if a == b else _route(centres, half, a, b, moves), b) for a, b in moves
    ]
    heights = np.concatenate([*marks, *(points for points, _ in routes)])[:, 1]
    axes = _canvas(chart, heights.min() - 0.08, heights.max() + 0.08)
    for position, text in enumerate(texts):
        _box(axes, centres[position], half, text, position >= living, 8.5)
    for points, to in routes:
        _arrow(axes, points, _TO_DEATH if to >= living else ACCENT)


def _inside(points: np.ndarray, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Whether each point is inside a box."""
    return (np.abs(points - centre) < half).all(axis=1)


def _route(centres: np.ndarray, half: np.ndarray, a: int, b: int, moves: Moves) -> np.ndarray:
    """The least bent curve between two boxes that clears the others. A move and its reverse keep to their own sides."""
    start = centres[a]
    end = centres[b]
    normal = np.array([[0, -1], [1, 0]]) @ (end - start) / np.linalg.norm(end - start)
    side = 0.055 * normal if (b, a) in moves else 0
    others = np.delete(centres, [a, b], axis=0)
    inward = -np.sign(normal @ (start + end)) * normal
    for bend in np.arange(0, 2, 0.15):
        points = (1 - _ALONG) * start + _ALONG * end + 2 * _ALONG * (1 - _ALONG) * bend * inward
        if not any(_inside(points, other, half + 0.13).any() for other in others):
            break
    points = points + side
    return points[~_inside(points, start, half + 0.01) & ~_inside(points, end, half + 0.03)]


def _loop(centre: np.ndarray, half: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """A circle on the side of the box that faces away from the ring."""
    direction = np.array([np.sign(outward[0]), 0] if abs(outward[0]) > 0.75 else [0, np.sign(outward[1])])
    angles = math.atan2(-direction[1], -direction[0]) - 2 * np.pi * _ALONG
    points = centre + direction * (half + 0.1) + 0.14 * np.hstack([np.cos(angles), np.sin(angles)])
    return points[~_inside(points, centre, half + 0.01)]


def lanes(moves: Moves) -> dict[int, int]:
    """A lane for each destination, from 0 beside the boxes, so that no two lines in one lane meet."""
    spans: dict[int, tuple[int, int]] = {}
    for a, b in moves:
        low, high = spans.get(b, (b, b))
        spans[b] = (min(low, a), max(high, a))
    taken: dict[int, int] = {}
    for state, (low, high) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        busy = {lane for other, lane in taken.items() if spans[other][0] < high and low < spans[other][1]}
        taken[state] = min(set(range(len(busy) + 1)) - busy)
    return taken


def _column(chart: Chart, states: Sequence[str], living: int, moves: Moves) -> None:
    """Draws the states in a column, with arrows between neighbours and lanes at the sides for longer moves."""
    pitch = min(0.42, 8.2 / len(states))
    texts = [wrap(state, 4.2 if len(moves) < 4 * len(states) else 2.8, 1, 7.5) for state in states]
    across = max(0.7, *(text_width(text, 7.5) / 2 + 0.2 for text in texts))
    up = pitch * 0.3
    axes = _canvas(chart, -pitch * (len(states) - 0.5), pitch / 2)
    for position, text in enumerate(texts):
        _box(axes, (0, -pitch * position), (across, up), text, position >= living, 7.5)
    for a, b in moves:
        if a == b:
            axes.text(across - 0.09, -pitch * a, "↻", size=8, color=ACCENT, ha="center", va="center", zorder=5)
        elif abs(b - a) == 1 and b < living:
            x = 0.15 * (b - a)
            down = b - a
            _arrow(axes, [(x, -pitch * a - down * up), (x, -pitch * b + down * up)], ACCENT, 7)
    for side in (1, -1):  # down the right, and up the left
        # A move to a living neighbour already has its arrow.
        far = [(a, b) for a, b in moves if side * (b - a) > (1 if b < living else 0)]
        lane_of = lanes(far)
        gap = min(0.16, (_CANVAS / 2 - across - 0.25) / max([1, *lane_of.values()]))
        for b, lane in lane_of.items():
            x = side * (across + 0.2 + gap * lane)
            edge = side * across
            colour = _TO_DEATH if b >= living else ACCENT
            # Lines come in on the half of a box that faces their source, and go out on the other.
            sources = [-pitch * a - side * up / 2 for a, to in far if to == b]
            entry = -pitch * b + side * up / 2
            axes.hlines(sources, edge, x, RULE if b >= living else colour, linewidth=0.6)
            axes.plot([x] * len(sources), sources, "o", color=colour, markersize=2.6, zorder=3.5)
            _arrow(axes, [(x, max(sources) if side > 0 else min(sources)), (x, entry), (edge, entry)], colour, 7)


def _matrix(chart: Chart, states: Sequence[str], moves: Moves) -> None:
    """Draws a square for each move, by the states that it is from and to."""
    allowed = np.zeros((len(states), len(states)))
    for a, b in moves:
        allowed[a, b] = 1
    axes = chart.axes("To", "From", height=6.8)
    axes.imshow(allowed, cmap="Blues", vmin=0, vmax=1.15, interpolation="nearest", aspect="auto")
    named = range(0, len(states), math.ceil(len(states) / 40))
    labels = [wrap(states[position], 1.3, 1, 6.5) for position in named]
    axes.set_xticks(named, labels, rotation=90, size=6.5)
    axes.set_yticks(named, labels, size=6.5)
    axes.grid(False)
