"""`healthsim init`."""

from pathlib import Path
from typing import Annotated

import typer

from healthsim_cli import shell
from healthsim_cli.cli import options


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[EXAMPLE]", help="The example to copy; without it, they are listed.")
    ] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to put it.  [default: a folder of its name]")
    ] = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """List the examples, or copy one with its tables.

    No file is ever replaced.

    \b
    Example:
      healthsim init
      healthsim init sick_sicker my_model
    """
    from healthsim_cli.examples import copy_example, find_example, list_examples
    from healthsim_cli.output.render.terminal import Terminal

    terminal = Terminal(quiet, json)
    if name is None:
        examples = list_examples()
        if json:
            fields = ("name", "title", "description", "commands")
            terminal.print_json({"examples": [{key: getattr(each, key) for key in fields} for each in examples]})
        for each in examples:
            terminal.heading(each.name)
            terminal.text(f"  {each.title}. {each.description}", indent=2)
        terminal.heading("")
        terminal.text("Copy one with: healthsim init EXAMPLE DIR")
        return

    example = find_example(name)
    folder = folder or Path(example.name)
    files = copy_example(example.name, folder)
    if json:
        terminal.print_json({"example": example.name, "model": files[0], "files": files})
    terminal.text(f"{example.title} is in {folder}, as {len(files)} files. Try:")
    change_folder = "pushd" if folder.drive else "cd"  # the Command Prompt's `cd` does not change the drive
    for line in (shell.command_line([change_folder, folder]), *example.commands[:1], "healthsim verify ."):
        terminal.text(f"  {line}", indent=4)
