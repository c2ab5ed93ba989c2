"""One strategy's Markov cohort, and what happens to it in a cycle.

There is no transition matrix, since most of one would be zeros. Each transition that exists is one product of arrays:
the occupancy of the state that it leaves, times its probability. In each cycle:

1. the people in each state accrue that state's values, and are put in the trace;
2. they are divided among the state's transitions, staying put included, and accrue the values of those;
3. the `at` events that have fallen due fire, in order.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.cohort.accumulator import CohortAccumulator
from healthsim_cli.engines.cohort.cure import probabilities_given, remembered_cures, split_by_cure
from healthsim_cli.engines.cohort.occupancy import CureStatus, Occupancy
from healthsim_cli.engines.cohort.scheduled import Waiting, least_last_time, merged, on_model_clock
from healthsim_cli.engines.cohort.scopes import CycleScopes
from healthsim_cli.engines.cohort.tree import tree_amounts
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.event_order import Rounds, next_due
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.totals import NO_STATE, Detail
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import DELAY
from healthsim_cli.model.rules import Cure, Event, Probabilities, Transition

# An `at` event may send a share of people back to try it again at the same instant. After this many rounds, such a
# chain of events ends once the share left in it is negligible.
_MANY_ROUNDS = 20
_NEGLIGIBLE = 1e-17


def starting_people(
    evaluator: Evaluator, accumulator: CohortAccumulator, members: Sequence[Values] | None
) -> Iterator[tuple[int, Occupancy]]:
    """Each starting state with its people, once the values of the tree and of starting have been accrued.

    The evaluator's occupancy is the whole cohort, and `members` is as in `MarkovCohort.start`.
    """
    strategy = evaluator.context.strategy
    shares = evaluator.probabilities(strategy.start)
    if members is not None:
        shares = [share * is_member for share, is_member in zip(shares, members, strict=True)]
        accumulator.set_share_followed(sum(shares))
    for _, component, amount in tree_amounts(strategy, evaluator, shares):
        accumulator.accrue(component, amount, amount, 0, NO_STATE)
    for state, share in zip(strategy.start_states, shares, strict=True):
        people = Occupancy(evaluator.occupancy * share)
        if people.shares.any():
            accumulator.accrue_start(strategy.states[state].start_values, evaluator, people)
            yield state, people


class MarkovCohort:
    """A cohort under one strategy. Call `start`, then `run_cycle` for each cycle, and read `accumulator`.

    Its states are those of the strategy's expansion, so with trackers there are several for each of the model's.
    """

    def __init__(self, scopes: CycleScopes, expansion: Expansion, stratum_weights: np.ndarray, detail: Detail) -> None:
        model = scopes.model
        strategy = expansion.strategy
        self._model = model
        self._strategy = strategy
        self._scopes = scopes
        self._keeps_trace = detail.trace
        self._stopped = len(strategy.states)  # the extra state of people whose follow-up has been stopped
        dead = {state for state, model_state in enumerate(expansion.model_states) if model_state in model.dead}
        self._absorbing = dead | {self._stopped}

        # The trusted formulas are known to be valid everywhere, so the evaluator does not check them in each cycle.
        self._trusted = scopes.always_valid(formula for rules in strategy.states for formula in rules.cycle_formulas())
        self._context = StrategyContext(
            model, strategy, scopes.draws, trusted=self._trusted, state_names=expansion.labels
        )
        evaluator = Evaluator(self._context, scopes.constant)
        self.accumulator = CohortAccumulator(evaluator, stratum_weights, detail, expansion.combinations)

        self._everyone = scopes.everyone(stratum_weights)
        self._living: dict[tuple[int, CureStatus], Occupancy] = {}  # by state and cure status
        self._absorbed: dict[int, np.ndarray] = {}  # by state; kept only for the trace

        self._rounds = Rounds(model.timeline.cycle_length)

        self._cures = [(state, cure) for state, rules in enumerate(strategy.states) for cure in rules.cures]
        self._remembered_cures = remembered_cures(strategy)
        self._probabilities_by_cure: dict[tuple[int, CureStatus], Probabilities] = {}

    def start(self, members: Sequence[Values] | None = None) -> None:
        """Puts people in their first states, with the values of starting, and fires the events due at time 0.

        To follow only one drawn subgroup, give `members`. For each starting state it has (stratum, draw) whether the
        people who start there belong to the subgroup.
        """
        evaluator = Evaluator(self._context, self._scopes.at_start(), occupancy=self._everyone)
        for state, people in starting_people(evaluator, self.accumulator, members):
            self._add(state, people)
        self._fire_scheduled_events(cycle=0)

    def run_cycle(self, cycle: int) -> None:
        """Accrues the state values of `cycle`, and moves the cohort on to the next one unless it is the last."""
        is_last = cycle == self._model.timeline.cycles
        for state, shares in self._absorbed.items():
            self.accumulator.add_to_trace(state, shares, cycle)
        if not is_last:
            for state, cure in self._cures:
                self._separate_cured(state, cure, cycle)

        living = self._living
        self._living = {}
        for (state, _), people in sorted(living.items()):
            evaluator = self._evaluator(state, people, cycle)
            self.accumulator.accrue_state(state, evaluator, people, cycle)
            if not is_last:
                self._make_transitions(state, people, evaluator, cycle + 1)
        self._fire_scheduled_events(cycle + 1)

    def _evaluator(self, state: int, people: Occupancy, cycle: int) -> Evaluator:
        return Evaluator(self._context, self._scopes.at(cycle, people), state, people.shares)

    def _reshaped_for(self, state: int, people: Occupancy) -> Occupancy:
        """`people` with the axis of a tunnel added or summed away, so that their shares suit `state`."""
        is_tunnel = self._strategy.states[state].is_tunnel
        if is_tunnel == people.is_tunnel:
            return people
        return Occupancy(people.shares[None] if is_tunnel else people.total, cure_status=people.cure_status)

    def _add(self, state: int, people: Occupancy) -> None:
        """Adds people to a state. Their array may be overwritten afterwards."""
        if state in self._absorbing:
            if self._keeps_trace:
                self._absorbed[state] = self._absorbed.get(state, 0) + people.total
            return
        people = self._reshaped_for(state, people)
        key = (state, people.cure_status)
        already_there = self._living.get(key)
        self._living[key] = people if already_there is None else already_there.merged_with(people)

    # Transitions

    def _make_transitions(self, state: int, people: Occupancy, evaluator: Evaluator, next_cycle: int) -> None:
        """Divides a state's people among its transitions over one cycle."""
        probabilities = self._probabilities(state, people.cure_status)
        if probabilities is None:
            return
        transitions = self._strategy.states[state].transitions
        for transition, probability in zip(transitions, evaluator.probabilities(probabilities), strict=True):
            arrivals = self._transition(state, transition, evaluator, people, probability, next_cycle, cycles_later=1)
            if arrivals is not None:
                self._add(self._destination(transition), arrivals)

    def _destination(self, transition: Transition) -> int:
        return self._stopped if transition.stops else transition.to

    def _transition(
        self,
        state: int,
        transition: Transition,
        evaluator: Evaluator,
        people: Occupancy,
        probability: Values,
        cycle: int,
        cycles_later: int,
        due: Values = -np.inf,
    ) -> Occupancy | None:
        """Those of `people` who make a transition that ends at `cycle`, once its values have been accrued.

        `cycles_later` is 1 for a cycle's transition and 0 for a scheduled event's. `due` is when that event fell due,
        counted from the cycle's end. The result is None if the probability is 0, or if they leave the model with
        nothing to accrue and no trace is kept.
        """
        if np.ndim(probability) == 0 and probability == 0:
            return None
        has_values = transition.leaving_values or transition.event_values
        if not has_values and not self._keeps_trace and self._destination(transition) in self._absorbing:
            return None
        cure_status = people.cure_status
        if cure_status and transition.enters:
            remembered = self._remembered_cures[transition.to]
            cure_status = tuple((event, is_cured) for event, is_cured in cure_status if event in remembered)
        if transition.enters and not has_values:
            return Occupancy(people.total_times(probability), cure_status=cure_status)

        flow = people.fraction(probability, cycles_later)
        if has_values:
            # A `transitions` value is read as things were before, and an `events` value as they are after.
            self.accumulator.accrue_move(transition.leaving_values, evaluator, flow, cycle, state, due)
            afterwards = self._evaluator(state, flow, cycle)
            self.accumulator.accrue_move(transition.event_values, afterwards, flow, cycle, state, due)
        return Occupancy(flow.total, cure_status=cure_status) if transition.enters else flow

    # Cure

    def _probabilities(self, state: int, cure_status: CureStatus) -> Probabilities | None:
        """The probabilities of a state's transitions, for people with this cure status."""
        rules = self._strategy.states[state]
        if rules.probabilities is None or not rules.cures:
            return rules.probabilities
        key = (state, cure_status)
        if key not in self._probabilities_by_cure:
            probabilities = probabilities_given(rules.probabilities, cure_status)
            self._probabilities_by_cure[key] = probabilities
            self._trusted.update(self._scopes.always_valid(probabilities.formulas()))  # the context has this very set
        return self._probabilities_by_cure[key]

    def _separate_cured(self, state: int, cure: Cure, cycle: int) -> None:
        """Divides those in a state who have just come to be at risk of an event into its cured and its uncured."""
        parts: list[Occupancy] = []
        for key in [key for key in self._living if key[0] == state]:
            people = self._living.pop(key)
            parts += split_by_cure(people, self._evaluator(state, people, cycle), cure)
        if len({part.cure_status for part in parts}) > limits.CURE_COMBINATIONS:
            name = self._context.state_names[state]
            raise cure.share.place.error(
                f"`cohort` follows the cured and the uncured of each event apart, and in {name} "
                f"that makes more than {limits.CURE_COMBINATIONS:,} combinations; use `micro` or `des`"
            )
        for part in parts:
            self._add(state, part)

    # Scheduled events

    def _fire_scheduled_events(self, cycle: int) -> None:
        """Fires the `at` events that fell due between the rows `cycle` − 1 and `cycle` of the trace.

        In each round everyone has their earliest event. The rounds go on until nobody has one due.
        """
        keys = [(state, status) for state, status in self._living if self._strategy.states[state].scheduled]
        waiting = [Waiting(state, self._living.pop((state, status))) for state, status in keys]
        self._rounds.start_cycle()
        while waiting:
            self._rounds.start_round(partial(least_last_time, waiting))
            after_round: list[Waiting] = []
            for part in waiting:
                after_round += self._fire_earliest(part, cycle)
            waiting = merged(after_round)

    def _fire_earliest(self, waiting: Waiting, cycle: int) -> Iterator[Waiting]:
        """Fires people's earliest event, and yields them as they are after it. The rest go back to their state."""
        state = waiting.state
        events = () if state in self._absorbing else self._strategy.states[state].scheduled
        if not events or (self._rounds.in_cycle > _MANY_ROUNDS and waiting.people.shares.max() < _NEGLIGIBLE):
            self._add(state, waiting.people)
            return
        people = self._reshaped_for(state, waiting.people)
        evaluator = self._evaluator(state, people, cycle)
        times = [waiting.times(event, evaluator) for event in events]
        due, earliest = next_due([due_time for _, due_time in times], waiting.last_time)
        for position, (event, (at, _)) in enumerate(zip(events, times, strict=True)):
            fires = (earliest == position) & (due < np.inf)
            if not fires.any():
                continue
            shares = people.shares * fires
            if not shares.any():
                continue
            if self._rounds.problem:
                evaluator.for_occupancy(shares).raise_where(True, event.place, self._rounds.problem)
            fired_at = {**waiting.fired_at, (event.name, event.clock): at}
            firing = Waiting(state, people.with_shares(shares), np.where(fires, due, -np.inf), fired_at)
            for part in firing.by_due_time():
                yield from self._fire(event, part, evaluator, cycle)
        self._add(state, people.fraction(due == np.inf))

    def _fire(self, event: Event, firing: Waiting, evaluator: Evaluator, cycle: int) -> Iterator[Waiting]:
        """Divides the people of `firing` among the transitions of an event."""
        people = firing.people
        fired_at = firing.fired_at
        probabilities: list[Values] = [1.0]
        if event.branches:
            scope = evaluator.scope.with_inputs({DELAY: lambda _: firing.delay(event, evaluator)})
            probabilities = Evaluator(self._context, scope, firing.state, people.shares).probabilities(event.branches)
        for transition, probability in zip(event.transitions, probabilities, strict=True):
            arrivals = self._transition(
                firing.state, transition, evaluator, people, probability, cycle, cycles_later=0, due=firing.last_time
            )
            if arrivals is not None:
                remembered = on_model_clock(fired_at) if transition.enters else fired_at
                yield Waiting(self._destination(transition), arrivals, firing.last_time, remembered)
