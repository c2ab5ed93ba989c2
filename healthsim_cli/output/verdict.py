"""The verdict of a cost-effectiveness analysis in words: which strategy to choose, why, and how certain that is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from healthsim_cli.analysis.cea.frontier import FRONTIER, best_strategies
from healthsim_cli.analysis.cea.margins import NetBenefitMargins
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.decision import Dominance, dominance, is_best, without_rounding_error
from healthsim_cli.frozen import frozen
from healthsim_cli.output.content import Verdict
from healthsim_cli.output.format import counted, joined, number, percent
from healthsim_cli.output.sections import SECTIONS
from healthsim_cli.output.view import ResultsView


def verdict(view: ResultsView) -> Verdict:
    """A section's own verdict; or else the choice for the whole population, at the view's willingness to pay."""
    for section in SECTIONS:
        if section.verdict is not None and section.applies(view):
            return section.verdict(view)
    if "icer" not in view:
        return Verdict("These results hold no costs and effects to compare, so there is no verdict.")
    at = f"At {view.willingness_to_pay_text}"
    if view.has_only_subgroups:
        return Verdict(f"The results are for subgroups only, with no whole. {at}, {_wins_by_subgroup(view)}.")
    choice = _Choice(view)
    if len(choice.rows) == 1:
        return Verdict(choice.only_strategy())

    details = list(_certainty_of_draws(choice) if "decision" in view else _certainty_of_individuals(choice))
    by_group = view.tables["icer"].groupby("group", sort=False)
    if any(best_strategies(rows) != choice.best for _, rows in by_group):
        details.append(f"Going by their means, subgroups differ: {_wins_by_subgroup(view)}.")

    if "shortfall" in view:
        details += _with_severity_weight(view)

    reason = choice.reason()
    too_close = choice.margins.unclear()
    if too_close:
        more = "draws" if view.analysis["draws"] else "individuals"
        return Verdict(
            f"{at}, this run cannot tell {choice.name} from {joined(too_close)}: "
            "the difference in net benefit is within Monte Carlo error.",
            [f"More {more} may settle it. On the means alone: {reason.text}.", *details],
        )
    return Verdict(f"{at}, {reason.text}." if reason.depends_on_willingness_to_pay else f"{reason.text}.", details)


@frozen
class _Reason:
    """Why the best strategy is best, as a sentence without its full stop."""

    text: str
    depends_on_willingness_to_pay: bool = False


class _Choice:
    """The strategies of one group, and the best of them by mean net benefit.

    Attributes:
        rows: Each strategy's row of the `icer` table.
        best: The strategies that tie for the highest net benefit; usually one.
        name: The first of those.
        others: The rest, the closest first.
    """

    def __init__(self, view: ResultsView) -> None:
        icers = view["icer"]
        self.view = view
        self.rows = {row["strategy"]: row for row in icers.to_dict("records")}
        self.margins = NetBenefitMargins(view.tables, view.analysis, view.group)
        self.best = self.margins.best
        self.name = self.best[0]
        self.others = self.margins.others
        self._largest = {outcome: icers[outcome].abs().max() for outcome in ("cost", "effect")}

    def increment(self, outcome: str, strategy: str, comparator: str) -> float:
        difference = self.rows[strategy][outcome] - self.rows[comparator][outcome]
        return float(without_rounding_error(difference, self._largest[outcome]))

    def money(self, amount: float) -> str:
        """The size of an amount, with its currency."""
        decimals = 2 if 0 < abs(amount) < 100 else 0
        return self.view.money(number(abs(amount), decimals))

    def health(self, amount: float) -> str:
        return f"{number(amount)} {self.view.units}"

    def only_strategy(self) -> str:
        if not self.view.has_costs_and_effects:
            return f"{self.name} is the only strategy, so there is nothing to compare."
        cost = self.rows[self.name]["cost"]
        effect = self.rows[self.name]["effect"]
        parts = []
        if cost:
            parts.append(f"{'costs' if cost > 0 else 'saves'} {self.money(cost)}")
        if effect:
            parts.append(f"yields {self.health(effect)}")
        amounts = f": it {' and '.join(parts)} per person" if parts else ""
        return f"{self.name} is the only strategy, so there is nothing to compare{amounts}."

    def reason(self) -> _Reason:
        if not self.view.has_costs_and_effects:
            return self._reason_from_net_benefits()
        if len(self.best) > 1:
            return self._reason_for_tie()
        name = self.name
        runner_up = self.others[0]
        if not any(row["cost"] for row in self.rows.values()):
            lead = f"{self.health(self.increment('effect', name, runner_up))} per person more than {runner_up}"
            why = "No costs are counted" if self.view.has_totals else "The strategies cost the same"
            return _Reason(f"{why}, so there is no ICER: {name} is the most effective, with {lead}")
        if not any(self.increment("effect", name, other) for other in self.others):
            has_effects = self.rows[name]["effect"] or not self.view.has_totals
            why = "The strategies are equally effective" if has_effects else "No effects are counted"
            lead = f"{self.money(self.increment('cost', name, runner_up))} per person less than {runner_up}"
            return _Reason(f"{why}, so there is no ICER: {name} is the cheapest, at {lead}")
        if all(self._dominance(other) is Dominance.DOMINATES for other in self.others):
            if len(self.others) == 1:
                return _Reason(f"{name} dominates {runner_up}: it {self._change(name, runner_up)} per person")
            return _Reason(f"{name} dominates every other strategy: {self._comparison()}")
        return _Reason(f"{name} is the cost-effective choice: {self._comparison()}", True)

    def _reason_from_net_benefits(self) -> _Reason:
        if len(self.best) > 1:
            return _Reason(f"{joined(self.best)} tie for the highest net benefit", True)
        runner_up = self.others[0]
        lead = self.money(self.rows[self.name]["nmb"] - self.rows[runner_up]["nmb"])
        comparison = f"its net benefit is {lead} per person more than that of {runner_up}"
        return _Reason(f"{self.name} is the cost-effective choice: {comparison}", True)

    def _reason_for_tie(self) -> _Reason:
        names = joined(self.best)
        if any(self._dominance(other) is not Dominance.NO_DIFFERENCE for other in self.best):
            return _Reason(f"{names} tie for the highest net benefit, so it does not decide between them", True)
        if not self.others:
            return _Reason(f"{names} have the same costs and effects, so there is nothing to choose between them")
        return _Reason(f"{names} tie as best, with the same costs and effects: {self._comparison()}", True)

    def _dominance(self, other: str) -> Dominance | None:
        return dominance(self.increment("cost", self.name, other), self.increment("effect", self.name, other))

    def _reference(self) -> str:
        """The strategy to compare the best with: the one that gives its ICER, or else the one that it would replace."""
        own = self.rows[self.name]
        if own["status"] == FRONTIER and own["comparator"]:
            return own["comparator"]
        if self.view.comparator in self.others:
            return self.view.comparator
        efficient = [name for name in self.others if self.rows[name]["status"] == FRONTIER]
        return (efficient or self.others)[0]

    def _change(self, strategy: str, comparator: str) -> str:
        """`costs 117 GBP more and gains 0.03 QALYs`."""
        cost = self.increment("cost", strategy, comparator)
        effect = self.increment("effect", strategy, comparator)
        money = f"costs {self.money(cost)} more" if cost > 0 else f"saves {self.money(cost)}"
        health = f"{'gains' if effect > 0 else 'loses'} {self.health(abs(effect))}"
        if not cost:
            return f"costs the same and {health}"
        if not effect:
            return f"is as effective and {money}"
        return f"{money} {'and' if effect > 0 else 'but'} {health}"

    def _comparison(self) -> str:
        """The best strategy against its reference, with their ICER where there is a trade-off."""
        other = self._reference()
        subject = "each" if len(self.best) > 1 else "it"
        change = f"against {other} {subject} {self._change(self.name, other)} per person"
        if self._dominance(other) is not None:
            return change
        effect = self.increment("effect", self.name, other)
        ratio = f"{self.money(self.increment('cost', self.name, other) / effect)} per {self.view.unit}"
        if effect > 0:
            return f"{change}, an ICER of {ratio}"
        if other == self.view.comparator:
            return f"{change}, a saving of {ratio} lost"
        return f"{other} {self._change(other, self.name)} per person, an ICER of {ratio}, which is too high"


def _certainty_of_draws(choice: _Choice) -> Iterator[str]:
    """How often the best strategy is best in a PSA, the EVPI, and whether the draws are too few."""
    view = choice.view
    rows = view["decision"]
    share = rows.loc[rows["strategy"].isin(choice.best), "probability"].sum()
    subject = choice.name if len(choice.best) == 1 else f"One of {joined(choice.best)}"
    text = (
        f"{subject} has the highest net benefit in {percent(share)} of {counted(view.analysis['draws'] or 0, 'draw')}"
    )
    likeliest = rows.sort_values("probability", kind="stable").iloc[-1]
    if likeliest["probability"] > share:
        text += f"; {likeliest['strategy']} does in {percent(likeliest['probability'])}, but has less on average"
    yield f"{text}. Removing all uncertainty would be worth {choice.money(rows['evpi'].iloc[0])} per person."
    convergence = view["enough_draws"]
    yield from convergence.loc[~convergence["enough"], "verdict"]


def _certainty_of_individuals(choice: _Choice) -> Iterator[str]:
    """The ways in which Monte Carlo error may have decided the choice. A cohort has none."""
    view = choice.view
    name = choice.name
    individuals = view.analysis.get("individuals")
    effects_differ = any(choice.increment("effect", name, other) for other in choice.rows)
    if individuals and choice.rows[name]["effect"] and not effects_differ:
        yield f"With {counted(individuals, 'individual')}, a difference that comes from a rare event may not show."
    possibly_too_close = choice.margins.possibly_within_error()
    if possibly_too_close:
        yield (
            f"The lead of {name} over {joined(possibly_too_close)} may be within Monte Carlo error, "
            "which this run does not measure for that comparison."
        )
    for row in view["pairwise"].to_dict("records"):
        if name not in (row["strategy"], row["comparator"]):
            continue
        for outcome in ("cost", "effect"):
            if row[f"incremental_{outcome}_lower"] < 0 < row[f"incremental_{outcome}_upper"]:
                pair = f"{row['strategy']} and {row['comparator']}"
                yield f"The difference in {outcome} between {pair} is within Monte Carlo error."


def _with_severity_weight(view: ResultsView) -> Iterator[str]:
    """The choice with the QALYs weighted, if the shortfall earns a weight. All the rest is unweighted."""
    weight = view["shortfall"]["weight"].iloc[0]
    if weight > 1:
        rows = view["icer"]
        cost, effect = rows[["cost", "effect"]].to_numpy().T
        best = rows["strategy"].to_numpy()[is_best(cost, effect, weight * view.willingness_to_pay)]
        yield f"With QALYs weighted by {weight:g} for severity, the best choice is {' or '.join(best)}."


def _wins_by_subgroup(view: ResultsView) -> str:
    """`A is best in 7 of 10 subgroups and B in 3`."""
    icers = view.tables["icer"]
    subgroups = icers[icers["group"] != EVERYONE].groupby("group", sort=False)
    wins = Counter(" or ".join(best_strategies(rows)) for _, rows in subgroups)
    (first, first_count), *rest = wins.most_common()
    others = [f"{name} in {count:,}" for name, count in rest]
    return joined([f"{first} is best in {first_count:,} of {counted(subgroups.ngroups, 'subgroup')}", *others])
