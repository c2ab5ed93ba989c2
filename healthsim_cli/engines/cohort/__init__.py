"""The cohort engine: the expected results of a model, exactly, with no individuals.

It follows the share of the population in each state, a cycle at a time, for every stratum (a row of the population
table) and every PSA draw of a block at once. `engine.simulate` takes these steps:

1. The package `engines.expansion` turns each strategy with trackers into one without, which has more states.
2. Each strategy gets a `MarkovCohort`, which puts people in their first states.
3. In each cycle, the people of each state accrue its values and are divided among its transitions.
4. Each strategy's `CohortAccumulator` weights its sums by stratum, and they are stacked as one `Totals`.

The first five modules hold that method, and each of the others adds one thing. Read them in this order:

    engine           the entry point: which models it can run, and the loop over cycles
    markov           one strategy's cohort, and what happens to it in a cycle
    occupancy        the people in one state, with the tunnel of a state that reads `time_in_state`
    scopes           where formulas are evaluated, so that what does not change is worked out once
    accumulator      the counting, discounting and adding up of costs and effects

    sizes            the limits on a model's size, and the size of a block
    scheduled        the people who wait for `at` events, which `markov` fires at the end of a cycle
    cure             the cured and the uncured, followed apart
    drawn_subgroups  subgroups by a drawn attribute, each of which is a cohort of its own
    tree             the values of a decision tree before the states, and the totals of each of its paths
    partition        partitioned survival, in which curves give the trace directly, in place of steps 2 to 4
    all_cycles       a package: a quicker form of steps 2 and 3 for a long model, which is tried first

Arrays have the shape (stratum, draw) unless it says otherwise, and a *draw* is always a set of parameter values.
Row k of the trace is the moment at which k cycles have passed, and cycle k runs from row k to row k + 1. A *value* is
an amount of one component, such as a cost.
"""
