"""Cost-effectiveness analysis, of our results or another tool's. Read the modules in this order.

The whole:

    cea                  the entry point, `run_cea`
    analysis             builds the tables, one after another
    saved                keeps or repeats the analysis of a saved folder

What it reads:

    source               a run, a folder or a table
    outcomes             its rows as arrays by group, strategy and draw
    drawn_parameters     the parameters of each draw
    external_results     another tool's table, by its `table_layout`; `wide_results` has a row for each draw
    partial_results      what is left out where a table has only increments or net benefits
    willingness_to_pay   the value, and the grid of the curves

Its tables:

    frontier             dominance and ICERs
    pairwise             each strategy against the comparator, with `intervals`
    acceptability        decision uncertainty; `affected_population` scales the EVPI
    convergence          whether there were enough draws; `margins` does the same for a lead in net benefit
    numbers_needed       numbers needed to treat or screen
    shortfall            the QALY shortfall, from `population_norms`
    scenario_decisions   the scenarios of a PSA
"""
