"""Presents results: in the terminal, as figure files, and as a report with its workbook.

Each table and figure is defined once, in `sections`, from a `ResultsView`. `printing`, `gallery` and `report` go
through the sections in order, and `render` lays out what they yield.
"""
