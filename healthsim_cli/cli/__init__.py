"""The `healthsim` command. Each subcommand reads its flags, calls the library, and saves and prints what it returns.

main           the list of subcommands, and how each kind of failure ends
interrupts     how Ctrl-C stops a command
options        the flags that several subcommands share; table_options has those for reading a table
flags          how the library's messages spell an option as a flag
session        the steps that subcommands share: load, save, print
base_case      a subcommand for each engine; every other subcommand is the module of its name

A subcommand imports the library inside its function, so that `--help` answers at once.
"""
