"""The trace of a model that has a tunnel sheet.

That sheet has the share of a tunnel's entrants who are in each of its states after each number of cycles. The share of
the cohort on a row is then a convolution: the sum, over all the rows up to it, of each row's entrants times that share.
"""

from __future__ import annotations

from collections import defaultdict

from healthsim_cli.export.cells.columns import Cell, running_column, shift
from healthsim_cli.export.cells.expressions import CYCLE, STAY, Expression, call, total
from healthsim_cli.export.cells.ranges import Convolution, span
from healthsim_cli.export.translation.context import Term
from healthsim_cli.export.translation.markov import add_start, trace_axes
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import DETAILED_TRACE, REVERSED, TRACE, TUNNELS, of_strategy
from healthsim_cli.export.translation.substates import Substate
from healthsim_cli.export.translation.trace import Trace
from healthsim_cli.export.translation.tunnels import Move, Tunnels
from healthsim_cli.export.translation.values import MOVES


def semi_markov_trace(scope: Scope, tunnels: Tunnels) -> Trace:
    """The trace of the strategy of `scope`, with the columns of its tunnel sheet."""
    return _TraceMaker(scope, tunnels).make()


class _TraceMaker:
    def __init__(self, scope: Scope, tunnels: Tunnels) -> None:
        self._context = scope.context
        self._tunnels = tunnels
        strategy = scope.strategy or ""
        self._detail_section = of_strategy(DETAILED_TRACE, strategy)
        self._trace_section = of_strategy(TRACE, strategy)
        self._tunnel_section = of_strategy(TUNNELS, strategy)
        self._reversed_section = of_strategy(REVERSED, strategy)
        self._axes = trace_axes(scope)
        self._trace = Trace()
        # The share of the cohort that is in each substate, or that enters it if the clock matters there.
        self._columns: dict[Substate, Cell] = {}
        self._inflows: dict[Substate, list[Term]] = defaultdict(list)
        self._in_state: dict[str, list[Term]] = defaultdict(list)

    def make(self) -> Trace:
        tunnels = self._tunnels
        all_moves = [*tunnels.first_moves, *(move for moves in tunnels.moves.values() for move in moves)]
        for move in all_moves:
            if not self._stays_in_tunnel(move) and move.to not in self._columns:
                label = f"entering {move.to.state}" if move.to in tunnels.clock_dependent else move.to.state
                self._columns[move.to] = running_column(label, self._detail_section, self._axes)
                self._columns[move.to].add_qualifiers(move.to.qualifiers)
        for substate, column in self._columns.items():
            if substate in tunnels.clock_dependent:
                self._add_tunnel(substate)
            else:
                self._add_values(substate, column, None)
                for move in tunnels.moves[substate]:
                    self._inflows[move.to].append((shift(column, -1), shift(move.probability, -1)))
        for substate, column in self._columns.items():
            first = total(move.probability for move in tunnels.first_moves if move.to == substate)
            column.recur(first, self._context.weighted_sum(column.label, self._detail_section, self._inflows[substate]))
        for state in self._context.model.trace_states:
            share = self._context.weighted_sum(state, self._detail_section, self._in_state[state])
            self._trace.states.append(Cell(state, self._trace_section, share, self._axes))
        self._trace.probabilities += [move.probability for move in all_moves]
        add_start(self._trace, tunnels.start)
        return self._trace

    def _stays_in_tunnel(self, move: Move) -> bool:
        return not move.restarts and move.to in self._tunnels.clock_dependent

    def _add_tunnel(self, entry: Substate) -> None:
        """Adds the columns that follow those who enter at `entry`, until they leave or their clock restarts."""
        members = [entry]
        for substate in members:  # which grows as more are found
            onward = dict.fromkeys(move.to for move in self._tunnels.moves[substate] if self._stays_in_tunnel(move))
            members += [each for each in onward if each not in members]
        axes = {STAY, *self._axes} - {CYCLE}
        shares = {
            each: running_column(f"of {entry.state}: in {each.state}", self._tunnel_section, axes) for each in members
        }
        staying: dict[Substate, list[Term]] = defaultdict(list)
        leaving: dict[Substate, list[Term]] = defaultdict(list)
        for substate, share in shares.items():
            share.add_qualifiers(substate.qualifiers)
            for move in self._tunnels.moves[substate]:
                if self._stays_in_tunnel(move):
                    staying[move.to].append((shift(share, -1), shift(move.probability, -1)))
                else:
                    leaving[move.to].append((share, move.probability))
        for substate, share in shares.items():
            later = self._context.weighted_sum(share.label, self._tunnel_section, staying[substate])
            share.recur(1 if substate == entry else 0, later)
            self._add_values(substate, self._of_cohort(entry, f"in {substate.state}", [(share,)]), (entry, share))
        for substate, terms in leaving.items():
            moving = self._of_cohort(entry, f"moving to {substate.state}", terms)
            self._inflows[substate].append((shift(moving, -1),))

    def _add_values(self, substate: Substate, share: Cell, tunnel: tuple[Substate, Cell] | None) -> None:
        """Adds a substate's share to its state, and its values to the trace.

        Args:
            substate: The substate.
            share: The share of the cohort that is in it.
            tunnel: In a tunnel, its first substate, and the share of its entrants who are in this one.
        """

        def weighted(label: str, factors: Term) -> Term:
            by_stay = [factor for factor in factors if STAY in factor.axes]
            if tunnel is None or not by_stay:
                return (share, *factors)
            entry, share_of_entrants = tunnel
            of_cohort = self._of_cohort(entry, label, [(share_of_entrants, *by_stay)])
            return (of_cohort, *(factor for factor in factors if STAY not in factor.axes))

        self._in_state[substate.state].append((share,))
        for (component, kind), factors in self._tunnels.state_values[substate].items():
            self._trace.terms[component, kind].append(weighted(f"{component.name} in {substate.state}", factors))
        for component, terms in self._tunnels.transitions[substate].amounts.items():
            for term in terms:
                on_row = weighted(f"{component.name} on a move from {substate.state}", term)
                self._trace.terms[component, MOVES].append([shift(factor, -1) for factor in on_row])

    def _of_cohort(self, entry: Substate, what: str, terms: list[Term]) -> Cell:
        """The column, by cycle, of a quantity that `terms` give for one entrant by the cycles since entry."""
        clock = self._context.clock
        label = f"of {entry.state}: {what}"
        by_stay: Expression = terms[0][0]
        if len(terms) > 1 or len(terms[0]) > 1:
            by_stay = Cell(
                label, self._tunnel_section, self._context.weighted_sum(label, self._tunnel_section, terms), [STAY]
            )
        assert isinstance(by_stay, Cell)
        upside_down = call("INDEX", span(by_stay, STAY), clock.cycles + 1 - clock.stay.cycle)
        reversed_column = Cell(label, self._reversed_section, upside_down, note="the longest stay first")
        note = "each row's entrants, times the same for the time since then"
        return Cell(label, self._detail_section, Convolution(self._columns[entry], reversed_column), note=note)
