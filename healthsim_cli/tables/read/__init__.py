"""Reading a file of any supported type into a `Table`.

`reader` is the entry point. A text file (`encoding`, `delimited`) or a worksheet (`workbook`) becomes a `Grid` of
cells, in which `layout` finds the headings and the rows of data. Parquet and large, tidy text files go through PyArrow
instead (`columnar`). Last, `selection` applies `where` and `columns`.
"""
