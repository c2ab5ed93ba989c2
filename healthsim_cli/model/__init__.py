"""The bound model: the data that engines run. Nothing here reads a file.

model         the whole model, which holds all the rest
origin        what it was loaded from, so that it can be bound again
layers        the formulas that replace declared values: a scenario's, the overrides' and each strategy's
rules         what happens to people under one strategy, state by state
axes          the inputs along which a formula's value can vary
timeline      the time unit, the cycles, and the weights for counting them
population    the strata and the subgroups
parameters    the parameters, and how a PSA draws them
draws         sets of parameter values to run
curves        survival curves, with `integrated_curves` and `combined_curves`
cure          the curves of the cured and the uncured
hazard_floor  splines whose hazard dips below 0 in a PSA
random_draws  the values that are drawn for each person
recurrence    the next occurrence of a repeating event
doses         the times at which doses are given
via           the trackers that remember a path through the decision tree
lookups       look-up tables as functions in formulas
budget        the `budget` block, as formulas of calendar time
"""
