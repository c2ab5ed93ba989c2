"""Reads tables as people save them, and looks values up in them. Read the modules in this order:

table         `Table`, what every reader gives; it holds `columns` of `cells`, which may be `numbers` or `bands`
options       how the user says to read a file
read          from a file of any type to a `Table`
summary       rows of means, SDs or percentiles among the data
lookup        tables that formulas look values up in
matrix        tables whose rows are named, with the checks of `coefficients` and their `covariance`
transitions   the layouts of a table of transition probabilities
"""
