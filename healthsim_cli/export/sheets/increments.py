"""The sheet that compares each strategy with the first, with the cost-effectiveness plane."""

from __future__ import annotations

from collections.abc import Mapping

from healthsim_cli.analysis.decision import RELATIVE_TOLERANCE, Dominance
from healthsim_cli.export.cells.columns import Cell, Section
from healthsim_cli.export.cells.expressions import Expression, call
from healthsim_cli.export.cells.pages import Entry, Label, Page, ScatterChart
from healthsim_cli.export.sheets.results import Key, Result, text_width
from healthsim_cli.export.translation.sections import INPUTS, OUTCOMES
from healthsim_cli.model.model import Model

_MOST_POINTS = 250  # Excel allows a chart 255 series


def increments_page(model: Model, results: Mapping[Key, Result], willingness_to_pay: float) -> Page:
    comparator = model.strategies[0]
    unit = model.spec.effect_unit
    widths = [max(text_width(model.strategies), 26), text_width(model.groups), 16]
    description = f"Incremental costs and effects against {comparator}, ICERs and net benefit"
    page = Page("Increments", description, widths, frozen=(3, 2))
    threshold = Cell("willingness to pay", INPUTS, willingness_to_pay).as_input()
    page.add(Label(f"Against {comparator}", "title"))
    page.add(f"Willingness to pay per {unit}", threshold)
    page.add_headings(
        "strategy",
        "group",
        "cost",
        "effect",
        "incremental cost",
        "incremental effect",
        "ICER",
        "incremental net benefit",
    )
    money, effects = OUTCOMES["cost"], OUTCOMES["effect"]
    points = []
    for group in model.groups:
        means = {
            strategy: (
                Cell("", money, results[strategy, group, "cost"].value),
                Cell("", effects, results[strategy, group, "effect"].value),
            )
            for strategy in model.strategies
        }
        for strategy, (cost, effect) in means.items():
            extra_cost = _difference(money, cost, means[comparator][0])
            extra_effect = _difference(effects, effect, means[comparator][1])
            icer: Entry = Cell("", money, _icer(extra_cost, extra_effect))
            net_benefit = Cell("", money, threshold * extra_effect - extra_cost)
            icer = Label("comparator", "money") if strategy == comparator else icer
            page.add(strategy, group, cost, effect, extra_cost, extra_effect, icer, net_benefit)
            if group == model.groups[0]:
                points.append((strategy, extra_effect, extra_cost))
    page.add(Label("An ICER in which both increments are below 0 is the saving for each unit of effect lost.", "note"))
    if 1 < len(points) <= _MOST_POINTS:
        currency = f" ({model.spec.currency})" if model.spec.currency else ""
        titles = ("Cost-effectiveness plane", f"Incremental effect ({unit})", f"Incremental cost{currency}")
        position = (len(page.rows) + 1, 0) if len(page.rows) < 14 else (3, 9)
        page.chart = ScatterChart(*titles, points, *position)
    return page


def _difference(section: Section, value: Cell, reference: Cell) -> Cell:
    """The formula of `without_rounding_error`, for the difference between two results."""
    difference = value - reference
    level = call("MAX", call("ABS", value), call("ABS", reference))
    is_rounding_error = call("<=", call("ABS", difference), level * RELATIVE_TOLERANCE)
    cell = Cell("", section, call("IF", is_rounding_error, 0, difference))
    cell.constant = None
    return cell


def _icer(cost: Expression, effect: Expression) -> Expression:
    """The ICER where there is a trade-off, and otherwise the formula of `dominance`."""
    has_trade_off = call(">", cost * effect, 0)
    is_same = call("AND", call("=", cost, 0), call("=", effect, 0))
    dominates = call("AND", call("<=", cost, 0), call(">=", effect, 0))
    if_different = call("IF", dominates, "dominant", Dominance.DOMINATED.value)
    in_words = call("IF", is_same, Dominance.NO_DIFFERENCE.value, if_different)
    return call("IF", has_trade_off, cost / effect, in_words)
