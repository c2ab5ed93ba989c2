"""Reading a file of any supported type into a `Table`."""
