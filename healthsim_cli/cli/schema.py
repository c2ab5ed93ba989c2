"""`healthsim schema`."""

from typing import Annotated

import typer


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

    if verify:
        from healthsim_cli.verify.schema import json_schema
    else:
        from healthsim_cli.spec.schema import json_schema

    Terminal().print_json(json_schema())
