"""Exports a model as a workbook of live formulas.

The workbook is a second implementation of `cohort`, made from the model as it is written. It is calculated here, and is
written only if it agrees with the engine. Read the parts in this order; the first two define the terms that they use.

    cells         spreadsheet formulas, and how they are calculated, laid out and printed
    translation   turns a model into such formulas
    sheets        the sheets with a fixed layout: the cover, inputs, results, increments, checks and draws
    workbook      puts those together, and calculates them
    file          writes the file, and checks that an existing one may be replaced
    export        the entry point
"""
