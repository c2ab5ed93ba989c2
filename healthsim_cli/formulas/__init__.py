"""The formula language: parsed, checked and evaluated on arrays.

A formula goes from text to a syntax tree, and from there to a graph of NumPy operations:

    "p * 2"  --parse-->  Apply("*", (Name("p"), Number(2)))  --Compiler-->  Node  --Scope-->  array

Four ideas shape the rest.

- Equal subexpressions are one `Node`, however many formulas hold them, so each is evaluated once.
- Each input varies along one axis, such as the PSA draw or time, and each node knows the axes that it reads. A `Scope`
  evaluates a node on those alone, which keeps what does not change out of the loops over cycles and people.
- Every value is a float. True is 1, false is 0, and a text is its code in `TextCodes`.
- An undefined value is NaN, never an exception, because the branch that `ifelse` does not take may be undefined.
  Whoever uses a value checks it, and asks `scope.explain` for the cause.

Nothing here knows what a model is: the caller says what each name means. Read the modules in this order:

    tokens       the words and symbols of a formula's text
    syntax       the nodes of the syntax tree
    parser       the grammar
    graph        `Node` and `Operation`, and how to walk and rewrite a graph
    operations   the operators and primitive functions, as NumPy calls
    rounding     comparisons, `floor` and `ceil` that allow for rounding error
    functions    the table of built-in functions: add one here
    units        whether a duration and a clock are in the same unit
    terms        a compiled number, text or vector, and arithmetic on vectors
    compiler     from a syntax tree to a node, with the checks of arguments and types
    scope        evaluation, and the explanation of a NaN
    optimiser    quicker equivalents of formulas, once it is known which parameters a run varies
    flat_scope   the evaluation of those for a list of people
    booleans     the arrays in which a flat scope keeps values that can only be 0 or 1
    integration  integrals of a formula over time
    search       the time at which a rising formula reaches an amount

`errors`, `durations`, `text_codes` and `distinct` are small helpers.
"""
