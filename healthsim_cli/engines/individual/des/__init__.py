"""The discrete-event engine: individuals in continuous time, from one event to the next.

People do not affect each other, so there is no queue of events. The simulation goes in *rounds*. In each round everyone
who is still followed has one *stay*, which runs from their present time to their earliest event or to the horizon:

1. The time of each of their state's events is worked out. An `at` event has a formula for it. For a random event the
   person holds a *threshold*, an exponential random number, and it fires when its cumulative hazard reaches that.
2. The state's values are integrated over the stay, with discounting.
3. The earliest event fires, and the person makes its transition. The other random events keep their thresholds, less
   the hazard that has been met, so a change in a hazard takes effect at once and needs no new random number.

So the people of a batch are in the same state, but each has a time of their own. Read the modules in this order:

    engine            the entry point
    simulation        the rounds, and the limits that end a model with endless events
    stays             the columns of a batch of stays
    event_times       when each event will fire, and what a person carries over to the next round
    value_terms       the division of a state's values into those that are steady during a stay, and those that change
    steady_values     the steady ones, which are a value × a discounted length of time
    changing_values   the changing ones, which are looked up in tables of integrals
    accrual_by_cycle  the division of those among the model's cycles, for the `accrual` table
    doses             the values that are paid whole, at set times during a stay

Cycles play no part in when things happen. They are the times at which the trace and the accrual are reported.
"""
