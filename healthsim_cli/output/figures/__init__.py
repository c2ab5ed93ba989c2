"""The figures, a module for each topic. A section in `output.sections` lists those that it shows.

A figure is a function that takes a `ResultsView` and yields its `Chart`, or nothing if the results lack what it needs.
The numbers that it draws come from a function `…_data` beside it, so that they can be tested without drawing.
"""
