"""Turns a model into cells. It starts from the syntax of each formula, so the workbook keeps the model's names.

Terms, besides those of `cells`:

    component      one cost, effect or measure of the model, or life years
    memory         the values of a person's trackers and drawn attributes
    substate       a state, with all else that sets people in it apart, such as their time there and their memory
    merged state   substates that behave alike, and so share one column of the trace
    situation      the strategy, time, state and memory for which a formula is read
    scope          what each of the model's names means in one situation
    branch         one sequence of chance outcomes, such as "has a stroke, and it is fatal", with its probability
    trajectory     what happens to people along one branch, at the start or in one cycle
    state values   what one person accrues by being in a state for a cycle
    amounts        what one person accrues at one moment: at the start, on a move or at an event
    tunnel sheet   a sheet whose rows are the cycles since entering a tunnel, which is the axis STAY

Read the modules in this order.

    errors          the errors for what a workbook cannot hold
    keys            the keys of a model file that the export knows; any other is refused
    sections        the parts of the workbook
    context         the model and the cells made so far, which all the modules below share
    clock           the columns of cycles and times
    inputs          the cells to type over
    parameters      the parameters' cells, with `base_cases` for distributions and `dirichlet` for shares
    scope           what each name means in one situation; `names` is its interface
    formulas        turns a formula's syntax into cells, with `built_ins` for the operators and functions
    lookups         look-up tables
    integrals       numerical integration, for what has no closed form
    curves          survival curves, with `curve_cells`, `families`, `table_curves`, `fitted_curves`, `changed_curves`
    components      the costs, effects and measures
    discounting     the weight and the discount factor of each row
    values          the value of a state, a move and an event, with `doses`
    shares          a row of probabilities
    start           the states in which people start, and the tree that leads there
    branching       lists the branches of a calculation that makes chance choices
    substates       a state, with the time in it and what people remember
    trajectory      how moves and events change a substate, with `scheduled` for the events at set times
    moves           the transitions from a substate in one cycle
    merged_states   finds the substates that can be reached, and merges those that behave alike
    trace           the columns of a trace
    markov          the trace of a model of transitions or events, with a column for each merged state
    tunnels         finds out whether a model's long tunnels fit on a tunnel sheet
    semi_markov     the trace of a model that has a tunnel sheet
    partition       the trace of a partitioned survival model
    outcomes        costs and effects by cycle, and their totals
"""
