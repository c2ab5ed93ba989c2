"""The binder: it checks a model's spec against its tables, and compiles it into a `Model`.

To *bind* a formula is to replace each of its names by what that means under one strategy, which gives a node of the
formula graph. Errors are collected on the way, so that all of them are listed at once. Read the modules in this order.

The whole:

    load            the entry point: the steps from a spec to a `Model`

What all strategies share, before any formula is compiled:

    definitions     holds the next five parts together
    sources         reads the tables, with `fit_parameters` for the fits that curves name
    declarations    the names that the model declares, with `own_functions` for its functions
    vectors         parameters that have entries, with `row_parameters` and `draw_files` for two kinds
    layers          what the scenario, the overrides and the strategies put in place of declared values
    findings        the errors, warnings and other things that binding finds out
    size            refuses a model that is too large

From the text of a formula to a node, under one strategy:

    context         compiles a formula, and reports its errors at its place
    dependencies    compiles each name once, records what it reads, and finds loops
    namespace       what each name means, with `built_ins`, `linear`, and `name_hints` for an unknown one
    layered_values  the value of a parameter or a variable under each of its layers
    draws           distributions; `shares` and `dirichlet` keep a Dirichlet's entries adding up to 1
    random_draws    where a formula may draw a random value, and from which stream
    curves          survival curves, with `basic_curves` for those that have a `dist`, `fitted_curves` for
                    those that name a `fit`, and `bound_curve`
    curve_draws     a random time from a survival curve
    binder          a formula for the people in one state

The blocks of the model:

    timeline        the cycle length and the horizon
    subgroups       the subgroups of the population; drawn_subgroups, those of a drawn attribute
    oversampling    how often each row of the population is sampled
    correlated      attributes that are drawn together
    parameters      the list of parameters, for the analyses
    components      the costs, effects and measures, and how their cycles are counted
    budget          who starts when, and on which strategy, for a budget impact
    strategy        one strategy, made of the rest of this list
    transitions     probabilities for each cycle, with `transition_matrix` for those in a file
    events          events, with `schedules`, `set_steps`, `competing_risks` and `curve_checks`
    partition       partitioned survival
    tree            the paths of the decision tree, with `via` for the nodes that a path has passed
    values          what each state, move and event adds to the components, with `discounting`, `doses` and
                    `while_values`

When the model is bound:

    warnings        what is allowed, but is unlikely to be meant
    record          its description for run.json
    inspection      its names and their base values, for a sensitivity analysis
"""
