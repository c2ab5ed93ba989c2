"""The discrete-event engine: individuals in continuous time, from one event to the next.

People do not affect each other, so there is no calendar of events. They wait in a queue for each state, and are taken
from it in batches. The people of a batch are in the same state, but each has a time of their own. Each has one *stay*,
which runs from their present time to their earliest event or to the horizon:

1. The time of each of their state's events is found. An `at` event has a formula for it. For a random event the person
   holds a *threshold*, an exponential random number, and it fires when its cumulative hazard reaches that.
2. The earliest event fires, and the person makes its transition, and joins the queue of their new state.
3. The event that fired gets a new threshold, and so does any whose clock starts again. The others keep theirs. If a
   hazard changes, the cumulative hazard so far is subtracted from the threshold, so the change takes effect at once
   and needs no new random number.
4. The state's values are integrated over the stay, with discounting.

A stay ends at any event, even one that leaves the state as it was. Take a person who is Well, with thresholds of 0.4
for falling sick and 0.9 for dying. The hazards are 0.1 and 0.05 a year, and that of dying is 0.35 once Sick:

    stay   from   falls sick at       dies at                       so
    Well   0      0 + 0.4 / 0.1 = 4   0 + 0.9 / 0.05 = 18           falls sick at 4, with 0.9 − 4 × 0.05 = 0.7 left
    Sick   4                          4 + 0.7 / 0.35 = 6            dies at 6

Most events change little, and only what they change is worked out again. The time of a random event *stands*, which
means that it is kept and used again, while its hazard is the same. Consecutive stays in which the state's values are
the same are integrated as one *spell*. No person's history depends on the order of the work, or on who shares their
batch.

Read the modules in this order:

    engine            the entry point
    simulation        the steps above, in `_next_event`, and the limits that end a model with endless events
    stays             the columns of a batch of stays, and the `Move`: those of them who make one transition
    queues            the people who wait for their next stay, with the columns that most events change
    memory            their other columns, which stay in place
    consequences      what each transition changes, and what it leaves as it was
    backlog           collects small batches into large ones, for work that can wait until a `flush`

    event_times       when each event will fire, and what a person must remember to know that
    thresholds        the random numbers behind those times
    defined_hazards   the hazards that are checked for undefined values once for a block, and not stay by stay

    event_values      the accrual of the values of events
    spells            the accrual of a state's values, which calls the modules below with a spell as one long stay
    value_terms       the division of a state's values into those that are steady during a stay, and those that change
    steady_values     the steady ones, which are a value × a discounted length of time
    changing_values   the changing ones, which are looked up in tables of integrals
    value_tables      the choice of those tables, so that as many stays as can share one
    accrual_by_cycle  the division of what they accrue among the model's cycles, for the `accrual` table
    cycle_series      a table as a series within each cycle, by which that is done for many stays at once
    doses             the values that are paid whole, at set times during a stay
    tracker_means     the sums of the trackers over the living

Cycles play no part in when things happen. They are the times at which the trace and the accrual are reported, and they
affect the totals only if state values are discounted at the ends of cycles.
"""
