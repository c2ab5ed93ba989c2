"""Turns a model, as it is written, into cells. It starts from the syntax of each formula, so names are kept.

Read the modules in this order.

    errors         the errors for what a workbook cannot hold
    keys           which keys of a model file the export knows; any other is refused
    sections       the parts of the workbook
    context        what all the modules below share
    clock          the columns of cycles and times
    inputs         the cells to type over
    parameters     the parameters' cells, with `base_cases` for distributions and `dirichlet` for shares
    scope          what each name means for some people at one time; `names` is its interface
    formulas       a formula's syntax as cells, with `built_ins` for the operators and functions
    lookups        look-up tables
    integrals      what has no closed form, added up in small steps
    curves         survival curves, with `curve_cells`, `families`, `table_curves`, `fitted_curves` and `changed_curves`
    components     the things that are counted
    discounting    the weight and the discount factor of each row
    values         what a state, a move and an event are worth, with `doses`
    shares         a row of probabilities
    start          the states in which people start, and the tree that leads there
    branching      lists every way in which something can turn out
    people         a combination of a state and what people remember, and how a move changes it
    moves          the ways in which a cycle can end, with `scheduled` for the events at set times
    combinations   finds the combinations that can be reached, and joins those that behave alike
    trace          the columns of a trace
    markov         the trace of a model of transitions or events
    tunnels        finds out whether long tunnels can be followed by the time since entry
    semi_markov    the trace of a model whose tunnels are
    partition      the trace of a partitioned survival model
    outcomes       costs and effects by cycle, and their totals
"""
