"""Runs models, and compares their results with published figures.

verify             the entry point, and the steps for one file
spec, files        the verify file: its keys, and how it is found and read
expected, printed  the figures that it lists, and a figure as a paper prints it
running            the run that it describes
obtained           the cell of the results that a figure stands for
compare            one figure against its cell, within a tolerance
monte_carlo_error  the standard error of a cell, for tolerances in standard errors
outcome            what was found
printing           that outcome for the terminal, and as Markdown, JUnit XML and JSON
command_line       the command that repeats a run
record             a first verify file, from a model's own results
schema             the JSON Schema, for editors
"""
