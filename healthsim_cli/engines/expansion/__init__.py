"""Turns a strategy with trackers into one without, whose states are the combinations that people can reach.

A combination is a state of the model with a value for each tracker and drawn attribute. The expanded strategy is an
ordinary `Strategy`: no formula of it reads a tracker or a random number, so a Markov cohort can run it exactly. It has
one thing that a bound strategy lacks: a transition that does not `enter` may lead to another state, and people then
take their place in the tunnel with them. Read the modules in this order:

    expand         the entry point, which keeps the expansions that it has made
    strategies     expands each strategy, or says why that cannot be done
    combinations   what an expansion is made of
    search         finds the combinations that can be reached by the horizon
    timing         in which cycles scheduled events can fire
    moves          where a transition takes the people of one combination
    clocks         trackers that measure time, which share the axis of a tunnel and need no combination for each value
    draws          discrete draws, as branches
    values         which tracker values are equal, and which values a formula of time can take
    possible       which transitions cannot happen to the people of a combination
    trackers_used  the trackers that can still be read from each state on
    substitution   puts a combination's values into formulas
    rules          writes the expanded strategy
"""
