"""A model as a workbook of live formulas.

The workbook is a second implementation of `cohort`, made from the model as it is written. It is calculated here, and is
written only if it agrees with the engine. Read the parts in this order.

    cells         spreadsheet formulas that print and calculate themselves, and their layout
    translation   a model as such formulas
    sheets        the sheets that are laid out by hand: the cover, the inputs, the results, the checks and the draws
    workbook      puts those together, and calculates them
    file          writes the file, and knows one that may be replaced
    export        the entry point
"""
