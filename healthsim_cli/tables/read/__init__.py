"""Reading a file of any supported type into a `Table`.

`reader` is the entry point, and `formats` tells it the kind of file. A text file (`encoding`, `delimited`, `r_output`)
or a worksheet (`workbook`, `other_workbooks`, `sheets`) becomes a `Grid` of cells, in which `layout` finds the headings
and the rows of data. Parquet and large, tidy text files go through PyArrow instead (`columnar`), and Stata and SAS
files through pandas (`frames`). Last, `selection` applies `where` and `columns`.

The other modules serve those: `table_file` is the file with its options, `grid` holds its cells, `shape` describes a
typical row, `footer` finds the notes and totals below the data, `decimal_marks` tells a decimal point from a comma, and
`uncalculated` finds the formulas of a workbook that were never calculated.
"""
