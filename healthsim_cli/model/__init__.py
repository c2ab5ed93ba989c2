"""The bound model: the data that engines run. Nothing here reads a file."""
