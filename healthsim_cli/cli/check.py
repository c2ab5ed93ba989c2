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
    from healthsim_cli.output.printing import print_results
    from healthsim_cli.runs.check import check_model

    session = Session("check", quiet=quiet, json=json)
    model = session.load(model_file, settings, tables, scenario)
    results = check_model(model)
    session.warn(results.warnings)
    if json:
        session.terminal.print_json(results.run)
    else:
        print_results(session.terminal, results)
