"""The value of information: what it would be worth to learn more before deciding.

Read the modules in this order:

    evpi          the value of learning everything
    regression    the value of learning some quantities, by regression on them; `gam` is the regression itself
    evppi         those quantities are parameters
    evsi          those quantities are the simulated results of a study
    study_plan    which studies to value, at which sizes and costs
    study_design  what a study observes, and its result in each draw
"""
