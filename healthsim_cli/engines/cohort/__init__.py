"""The cohort engine: the expected results of a model, exactly, with no individuals.

It follows the share of the population in each state, a cycle at a time, for every stratum of the population and every
draw of a block at once. Read its modules in this order:

    engine       the entry point: which models it can run, and the loop over cycles
    markov       one strategy's cohort, and what happens to it in a cycle
    occupancy    the people in one state, with the tunnel of a state that reads `time_in_state`
    scopes       where formulas are evaluated, so that what does not change is worked out once
    accumulator  the counting, discounting and adding up of costs and effects
    scheduled    the `at` events that fall due within a cycle
    cure         the cured and the uncured, followed apart
    drawn_subgroups  subgroups by a drawn attribute, each of which is a cohort of its own
    tree         the values of a decision tree before the states, and the totals of each of its paths
    all_cycles   a package: the quicker way to run a long model, with the loop over cycles to fall back on
    partition    partitioned survival, in which curves give the trace directly

A model with trackers is first turned into one without, by the package `expansion`.

Arrays have the shape (stratum, draw) unless it says otherwise. "Cycle k" is row k of the trace: the moment at which
k cycles have passed.
"""
