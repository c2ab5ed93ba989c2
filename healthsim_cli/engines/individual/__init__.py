"""The engines that simulate individuals, `micro` and `des`, and what they share.

A run is divided into blocks of people. An engine samples a block from the population, simulates the same people under
each strategy in turn, and returns their `Totals`. No Python code loops over people: those who are in the same state
form a `Batch` of NumPy columns, which is split when they make different transitions, and joined again by state.

A person's random number depends only on who they are, the name of its stream (such as "event death") and a counter.
So every strategy gets common random numbers. But for rounding, results depend on neither the blocks nor the order of
the work.

Read the modules in this order. The first six hold the method, and are enough to go on to `micro` or `des`.

    batch           the people in one state, as columns
    individuals     a block's people (a `Sample`, from `engines.sampling`), their random numbers and formulas' inputs
    transitions     the base class of both engines' simulations: how people start, and how they make a transition
    accumulator     the adding up of costs and effects, the trace, and the paths
    run             what both engines' entry points use: the size of a block, and its accumulators
    block_totals    the `Totals` of a finished block, with what standard errors and saved individuals need

    strategy_totals the part of those that comes from one accumulator
    tree            the choice of each person's way through a decision tree
    cure            the decision of who is cured of an event
    discounting     the discount factors, for each person of a batch
    tracker_sums    the accumulator's sums of the trackers over the living
    quick_formulas  quicker forms of formulas, such as with fixed parameters as constants
    bernoulli       those of `bernoulli(p)`
    normal_scores   the normal random numbers that the strategies share
    arithmetic      sums and products that skip a 0 or a 1

    micro           a package: the engine that moves people a cycle at a time
    des             a package: the engine that moves people from one event to the next

Throughout, one number may stand for an array that is the same for everyone. These words have one meaning each:

    draw       one set of parameter values, as in a PSA
    stratum    a row of the population table
    unit       a combination of draw and stratum
    cell       a combination of draw and subgroup, for which results are added up
    row        of the trace: row k is the moment at which k cycles have passed
    path       the list of a person's transitions; a *tree path* is the branches that they take in a decision tree
"""
