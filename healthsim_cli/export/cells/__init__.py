"""Spreadsheet formulas, and how they are calculated, laid out and printed. Nothing here reads a model.

Terms:

    axis          something along which a formula's value varies: the stratum, and one row axis at most
    stratum       a row of the population. The sheets call it a patient, and have a block of rows for each
    row axis      what the rows of such a block count: cycles, steps of an integral, or cycles since entering a tunnel
    column        a `Cell` that has an axis, and so fills a column of a sheet with one formula
    page          a sheet whose rows are listed one by one. On the other sheets, `Layout` places the columns
    input         a cell that the reader of the workbook may type over
    qualifier     a word in brackets that tells equal labels apart, as in "cost (Sick)" and "cost (Well)"

Read the modules in this order.

    functions     the spreadsheet functions that are used, and how each is calculated
    expressions   formulas as trees
    columns       the cells and columns that hold formulas
    ranges        the parts of formulas that read many cells
    calculator    calculates the value of a formula
    pages         the sheets whose rows are listed one by one
    names         names that Excel accepts, for sheets and for cells
    layout        finds a place for every cell and column that is not on a page
    printer       prints a formula as text
    styles        how each kind of cell looks
    writer        writes the file
"""
