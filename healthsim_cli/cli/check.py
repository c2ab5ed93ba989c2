"""`healthsim check`."""

from healthsim_cli.cli import options


def command(
    model_file: options.ModelFile,
    settings: options.Set = None,
    tables: options.Table = None,
    scenario: options.Scenario = None,
    seed: options.IdleSeed = 1,
    workers: options.IdleWorkers = None,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Validate a model, and show how it was understood.

    \b
    Example:
      healthsim check model.yaml
    """
    from healthsim_cli.cli.session import Session
    from healthsim_cli.output.check_summary import print_check
    from healthsim_cli.runs.check import check_model

    session = Session("check", quiet=quiet, json=json)
    model = session.load(model_file, settings, tables, scenario)
    found = check_model(model).run
    session.warn(found["warnings"])
    if json:
        session.terminal.print_json(found)
    else:
        print_check(session.terminal, found)
