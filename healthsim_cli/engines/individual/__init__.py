"""The engines that simulate individuals, `micro` and `des`, and what they share.

A run is divided into blocks of people. An engine samples a block from the population, simulates the same people under
each strategy in turn, and returns their `Totals`. No Python code loops over people: those who are in the same state
form a `Batch` of NumPy columns, which is split when they make different transitions, and joined again by state.

A person's random number depends only on who they are, the name of its stream (such as "event death") and a counter.
So every strategy gets common random numbers, and results depend on neither the blocks nor the order of the work.

Read the modules in this order. The first six hold the method, and are enough to go on to `micro` or `des`.

    batch           the people in one state, as columns
    individuals     a block's people (a `Sample`, from `engines.sampling`), their random numbers and formulas' inputs
    transitions     the base class of both engines' simulations: how people start, and how they make a transition
    accumulator     the adding up of costs and effects, the trace, and the paths
    run             what both engines' entry points use: the size of a block, and its accumulators
    block_totals    the `Totals` of a finished block, with what standard errors and saved individuals need

    tree            the drawing of each person's path through a decision tree
    cure            the drawing of who is cured of an event
    discounting     the discount factors, for each person of a batch
    tracker_sums    the accumulator's sums of the trackers over the living
    quick_formulas  quicker forms of formulas: with fixed parameters as constants, and for the commonest draws
    normal_scores   the normal random numbers that the strategies share
    arithmetic      sums and products that skip a 0 or a 1

    micro           a package: the engine that moves people a cycle at a time
    des             a package: the engine that moves people from one event to the next

Throughout, one number may stand for an array that is the same for everyone. Arrays that are not by person are by *unit*
(a combination of PSA draw and stratum, which is a row of the population table) or by *cell* (a combination of subgroup
and draw). Row k of the trace is the moment at which k cycles have passed. A person's *path* is the list of their
transitions, except in a decision tree, where it is the branches that they take.
"""
