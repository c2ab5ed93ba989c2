"""The model file: read from YAML, changed by scenarios and overrides, and checked for its structure.

Names and formulas are still text here; `binding` gives them their meaning. Read the modules in this order:

    load             the steps from a file to a `Document`
    model_source     the text or mapping that a model came from
    yaml_tree        YAML as plain mappings, lists and text, with the line of every part
    yaml_spaces      no-break spaces, where YAML needs ordinary ones
    yaml_hints       advice for the ways in which YAML misreads what was typed
    overrides        a scenario's and the caller's changes, applied to that tree
    table_overrides  the same for other table files
    row_blocks       tables of parameters and of strategies, whose rows are added to that tree
    changes          the changes to parameters, which are handed on to the binder
    base             `Block`, the Pydantic class from which every part of the file derives
    wording          Pydantic's errors in the user's terms
    model            the top level of the file; its blocks are in budget, components, curves, events, parameters,
                     population, sources and tree
    policies         the choices that each strategy makes in a decision tree
    saved_fit        a fit that a curve names, as it is read from its tables
    document         the checked file, and the place of each of its values
    schema           the JSON Schema, for editors
"""
