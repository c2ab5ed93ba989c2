"""Spreadsheet formulas that can print themselves and calculate their own values. Nothing here knows of models.

Read the modules in this order.

    functions     the spreadsheet functions that are used, and how each is calculated
    expressions   formulas as trees
    columns       the cells and columns that hold them
    ranges        the parts of formulas that read many cells
    calculator    their values
    pages         the sheets that are laid out by hand
    names         names that Excel accepts, for sheets and for cells
    layout        finds a place for every other cell and column
    printer       a formula as text
    styles        how each kind of cell looks
    writer        writes the file
"""
