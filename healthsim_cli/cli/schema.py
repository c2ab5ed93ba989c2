"""`healthsim schema`."""

from typing import Annotated

import typer

import healthsim_cli


def command(
    verify: Annotated[bool, typer.Option("--verify", help="Describe verify files in place of models.")] = False,
) -> None:
    """Print the JSON Schema, for completion in editors.

    \b
    Example:
      healthsim schema > healthsim.schema.json
    and then, as the first line of a model:
      # yaml-language-server: $schema=healthsim.schema.json
    """
    from healthsim_cli.output.render.terminal import Terminal

    Terminal().print_json(healthsim_cli.verify_file_schema() if verify else healthsim_cli.json_schema())
