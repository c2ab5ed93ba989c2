"""Result folders: writing them whole, and reading them back. Read the modules in this order:

folder        `ResultFolder`, through which every command writes
manifest      run.json, and its list of the files that healthsim wrote, with their `checksums`
earlier       what a folder already holds, and the checks that nothing of the user's is lost
staging       the hidden work area, with its `lock`, and the swap of new files for old
other_folder  where finished results go if that swap cannot be made
writers       one table to a file; `readers` reads it back
reading       a whole folder as `Results`; `inputs` says which input files have changed since
saving        `Results` in memory to a folder, for a Python caller
"""
