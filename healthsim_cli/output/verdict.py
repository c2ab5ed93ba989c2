"""The verdict in words: a sentence that stands alone, and then how sure it is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from healthsim_cli.analysis.cea.frontier import FRONTIER, ROUNDING, best_strategies
from healthsim_cli.analysis.cea.margins import NetBenefitMargins
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.output.format import counted, doubt_of_lead, joined, number, percent
from healthsim_cli.output.view import ResultsView


@dataclass(frozen=True)
class Verdict:
    sentence: str
    details: Sequence[str] = ()

    def __str__(self) -> str:
        return " ".join([self.sentence, *self.details])


def verdict(view: ResultsView) -> Verdict:
    if "icer" not in view:
        return Verdict("These results hold no costs and effects to compare, so there is no verdict.")
    if len(view.groups) > 1 and EVERYONE not in view.groups:
        return Verdict(
            f"The results are for subgroups only, with no whole. At {view.willingness_to_pay_text}, {_tally(view)}."
        )
    choice = _Choice(view)
    if len(choice.rows) == 1:
        return Verdict(choice.alone())
    details = [*choice.certainty(), *choice.subgroups()]
    unclear = choice.leads.unclear()
    if not unclear:
        return Verdict(choice.sentence(), details)
    at = f"At {view.willingness_to_pay_text}, "
    more = "draws" if view.analysis["draws"] else "individuals"
    return Verdict(
        f"{at}this run cannot tell {choice.name} from {joined(unclear)}: "
        "the difference in net benefit is within Monte Carlo error.",
        [f"More {more} may settle it. On the means alone: {choice.sentence().removeprefix(at)}", *details],
    )


def _tally(view: ResultsView) -> str:
    rows = view.tables["icer"]
    parts = rows[rows["group"] != EVERYONE].groupby("group", sort=False)
    wins = Counter(" or ".join(best_strategies(part)) for _, part in parts).most_common()
    (first, count), *rest = wins
    others = [f"{name} in {count:,}" for name, count in rest]
    return joined([f"{first} is best in {count:,} of {counted(parts.ngroups, 'subgroup')}", *others])


class _Choice:
    """The strategies of the whole population, and the best of them by mean net benefit."""

    def __init__(self, view: ResultsView) -> None:
        self.view, table = view, view["icer"]
        self.rows: dict[str, dict[Any, Any]] = {row["strategy"]: row for row in table.to_dict("records")}
        self.leads = NetBenefitMargins(view.tables, view.analysis, view.group)
        self.best, self.others, self.name = self.leads.best, self.leads.others, self.leads.best[0]
        self._rounding = {outcome: ROUNDING * table[outcome].abs().max() for outcome in ("cost", "effect")}

    def gap(self, outcome: str, one: str, other: str) -> float:
        difference = self.rows[one][outcome] - self.rows[other][outcome]
        return 0.0 if abs(difference) <= self._rounding[outcome] else difference

    def _money(self, amount: float) -> str:
        return self.view.money(number(abs(amount), 0 if abs(amount) >= 100 or not amount else 2))

    def _health(self, amount: float) -> str:
        units = self.view.label("effect")
        if "(" in units:
            units = "units of effect" if self.view.unit == "unit" else f"units of effect ({self.view.unit})"
        return f"{number(amount)} {units}"

    def alone(self) -> str:
        row = self.rows[self.name]
        parts = [f"{'costs' if row['cost'] > 0 else 'saves'} {self._money(row['cost'])}"] if row["cost"] else []
        parts += [f"yields {self._health(row['effect'])}"] if row["effect"] else []
        amounts = f": it {' and '.join(parts)} per person" if parts else ""
        return f"{self.name} is the only strategy, so there is nothing to compare{amounts}."

    def sentence(self) -> str:
        name, at = self.name, f"At {self.view.willingness_to_pay_text}"
        twins = all(not self.gap(outcome, name, other) for other in self.best for outcome in ("cost", "effect"))
        if len(self.best) > 1 and not twins:
            return f"{at}, {joined(self.best)} tie for the highest net benefit, so it does not decide between them."
        if not self.others:
            return f"{joined(self.best)} have the same costs and effects, so there is nothing to choose between them."
        rival = self.others[0]
        if len(self.best) > 1:
            why = self._against(self._reference())
            return f"{at}, {joined(self.best)} tie as best, with the same costs and effects: {why}."
        if not any(row["cost"] for row in self.rows.values()):
            lead = f"{self._health(self.gap('effect', name, rival))} per person more than {rival}"
            return f"No costs are counted, so there is no ICER: {name} is the most effective, with {lead}."
        if not any(self.gap("effect", name, other) for other in self.others):
            why = "The strategies are equally effective" if self.rows[name]["effect"] else "No effects are counted"
            lead = f"{self._money(self.gap('cost', name, rival))} per person less than {rival}"
            return f"{why}, so there is no ICER: {name} is the cheapest, at {lead}."
        if all(self.gap("cost", name, other) <= 0 <= self.gap("effect", name, other) for other in self.others):
            if len(self.others) == 1:
                return f"{name} dominates {rival}: it {self._change(name, rival)} per person."
            return f"{name} dominates every other strategy: {self._against(self._reference())}."
        return f"{at}, {name} is the cost-effective choice: {self._against(self._reference())}."

    def _reference(self) -> str:
        """The strategy to set the best against: the one that gives its ICER, or else the one that it would replace."""
        own = self.rows[self.name]
        if own["status"] == FRONTIER and own["comparator"]:
            return own["comparator"]
        if self.view.comparator in self.others:
            return self.view.comparator
        efficient = [name for name in self.others if self.rows[name]["status"] == FRONTIER]
        return (efficient or self.others)[0]

    def _change(self, one: str, other: str) -> str:
        cost, effect = self.gap("cost", one, other), self.gap("effect", one, other)
        money = f"costs {self._money(cost)} more" if cost > 0 else f"saves {self._money(cost)}"
        health = f"{'gains' if effect > 0 else 'loses'} {self._health(abs(effect))}"
        if not cost or not effect:
            return f"is as effective and {money}" if cost else f"costs the same and {health}"
        return f"{money} {'and' if effect > 0 else 'but'} {health}"

    def _against(self, other: str) -> str:
        name, unit = self.name, self.view.unit
        cost, effect = self.gap("cost", name, other), self.gap("effect", name, other)
        if cost * effect <= 0:
            return f"against {other} {'each' if len(self.best) > 1 else 'it'} {self._change(name, other)} per person"
        ratio = f"{self._money(cost / effect)} per {unit}"
        if effect < 0 and other != self.view.comparator:
            return f"{other} {self._change(other, name)} per person, an ICER of {ratio}, which is too high"
        worth = f"an ICER of {ratio}" if effect > 0 else f"a saving of {ratio} lost"
        return (
            f"against {other} {'each' if len(self.best) > 1 else 'it'} {self._change(name, other)} per person, {worth}"
        )

    def certainty(self) -> Iterator[str]:
        view = self.view
        if "decision" in view:
            rows = view["decision"]
            share = rows.loc[rows["strategy"].isin(self.best), "probability"].sum()
            who = f"{self.name} has" if len(self.best) == 1 else f"One of {joined(self.best)} has"
            text = f"{who} the highest net benefit in {percent(share)} of {counted(view.analysis['draws'], 'draw')}"
            likeliest = rows.sort_values("probability", kind="stable").iloc[-1]
            if likeliest["probability"] > share:
                text += (
                    f"; {likeliest['strategy']} does in {percent(likeliest['probability'])}, but has less on average"
                )
            yield f"{text}. Removing all uncertainty would be worth {self._money(rows['evpi'].iloc[0])} per person."
            yield from view["enough_draws"].query("not enough")["verdict"]
            return
        people, row = view.analysis.get("individuals"), self.rows[self.name]
        if people and row["effect"] and not any(self.gap("effect", self.name, other) for other in self.rows):
            yield f"With {counted(people, 'individual')}, a difference that comes from a rare event may not show."
        if open_to_doubt := self.leads.open_to_doubt():
            yield doubt_of_lead(self.name, open_to_doubt)
        for row in view["pairwise"].to_dict("records"):
            for outcome in ("cost", "effect") if self.name in (row["strategy"], row["comparator"]) else ():
                if row[f"incremental_{outcome}_lower"] < 0 < row[f"incremental_{outcome}_upper"]:
                    pair = f"{row['strategy']} and {row['comparator']}"
                    yield f"The difference in {outcome} between {pair} is within Monte Carlo error."

    def subgroups(self) -> Iterator[str]:
        parts = self.view.tables["icer"].groupby("group", sort=False)
        if any(best_strategies(part) != self.best for _, part in parts):
            yield f"Going by their means, subgroups differ: {_tally(self.view)}."
