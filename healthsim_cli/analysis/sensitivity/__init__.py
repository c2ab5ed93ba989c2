"""Deterministic sensitivity analysis: how the decision changes as inputs are moved across their ranges.

An *input* is a number in the model: a parameter, a variable or a setting. A *point* gives values to some inputs, and
leaves the rest as in the base case. Each analysis chooses its points, and a `Study` runs them.

Reading order
-------------
    dsa          `run_dsa`: chooses the analyses, and gathers their tables
    inputs       finds an input by its name
    requests     reads `NAME=LOW:HIGH`
    ranges       gives each input its range
    points       turns points into what a run takes, and explains an error at one
    study        runs points
    means        the costs and effects at points, and the best strategy at each
    one_way, two_way, threshold (with threshold_search), scenarios: one analysis each
"""
