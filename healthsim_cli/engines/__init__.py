"""The engines. They take a bound model and return arrays: they open no file and print nothing.

A run is divided into *blocks*: some PSA draws and, where individuals are simulated, some of the people of each. An
engine turns one block into `Totals`, and `runs/job.py` adds those up. The model that it runs is defined in
`model/rules.py`, and the inputs of its formulas in `model/axes.py`. Read those, the first four here, and one engine:

    interface    what an engine is given, and the three functions that it provides
    totals       what it returns, and `Detail`, which says what to keep besides the totals
    evaluator    evaluates formulas, and raises an error where somebody meets an invalid value
    strata       the rows of the population table, and the share of the people in each

    cohort       the engine `cohort`
    expansion    turns a strategy with trackers into one without, for a cohort
    individual   the engines `micro` and `des`
    sampling     draws the people of a block, for those two
    comoments    the sums from which their Monte Carlo errors follow

    registry     the list of engines
    preflight    checks before a run the probabilities that read only parameters
    cycles       the limits that the engines with cycles share
    discounting  their tables of discount factors
    event_order  which of several events comes first
    warnings     events that follow the rules, but are unlikely to do what their author means
"""
