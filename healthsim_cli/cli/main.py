"""The `healthsim` command: its subcommands, and how each kind of failure ends."""

from __future__ import annotations

import errno
import gc
import importlib
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated

import typer

from healthsim_cli import shell
from healthsim_cli.cli import base_case
from healthsim_cli.cli.ending import end_quickly
from healthsim_cli.cli.flags import as_flag
from healthsim_cli.cli.interrupts import Interrupts
from healthsim_cli.cli.options import BAD_INPUT, INTERRUPTED, command_line
from healthsim_cli.engines.registry import ENGINES
from healthsim_cli.errors import InputError
from healthsim_cli.options import spelled
from healthsim_cli.parallel import machine
from healthsim_cli.version import __version__

COMMANDS = (
    *ENGINES,
    "psa",
    "cea",
    "dsa",
    "budget",
    "calibrate",
    "fit",
    "reconstruct",
    "verify",
    "report",
    "export",
    "check",
    "init",
    "schema",
)

_OBJECTS_BETWEEN_COLLECTIONS = 400_000  # more than the imports make


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"healthsim {__version__}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Health-economic simulation from one YAML file.

    \b
    Example:
      healthsim init
      healthsim cohort model.yaml
      healthsim psa model.yaml --draws 1000 -o results/psa
      healthsim cea results/psa --wtp 20000
    """


def build_app(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """The Typer application, with the named subcommands."""
    app = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,  # Rich's help would double the time to answer --help
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_before_any_command)
    for name in commands:
        app.command(name)(_command(name))
    return app


def _command(name: str) -> Callable[..., None]:
    """An engine's base case, or else the function `command` of the module that has this name."""
    if name in ENGINES:
        return base_case.command_for(ENGINES[name])
    return importlib.import_module(f"healthsim_cli.cli.{name}").command


def run(arguments: Sequence[str]) -> int:
    """Runs one command line in this process, and returns its exit status."""
    command_line.set(tuple(arguments))
    name = arguments[0] if arguments else ""
    try:
        app = build_app([name] if name in COMMANDS else COMMANDS)  # building only the one that runs is quicker
        with spelled(partial(as_flag, command=name)):
            typer.main.get_command(app)(args=list(arguments), prog_name="healthsim")
    except SystemExit as stop:
        if isinstance(stop.__context__, BrokenPipeError):  # Typer would exit with 1, which here means a mismatch
            return 0
        return _fail("interrupted", status=INTERRUPTED) if stop.code == INTERRUPTED else int(stop.code or 0)
    except KeyboardInterrupt:
        return _fail("interrupted", status=INTERRUPTED)
    except InputError as error:
        return _fail(*error.problems)
    except machine.WorkerError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("there is not enough memory for this run\n  try fewer --workers, or a smaller model")
    except OSError as error:
        return _fail(_describe(error))
    return 0


def _describe(error: OSError) -> str:
    """The message for a failure of the file system."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    if shell.IS_WINDOWS and isinstance(error, PermissionError):
        reason = f"{error.strerror or reason}\n  if it is open in another program, such as Excel, close it"
    if error.filename is None and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the results could not be written: {reason}\n  make room, or choose another --out"
    return reason if error.filename is None else f"{error.filename}: {reason}"


def _fail(*messages: str, status: int = BAD_INPUT) -> int:
    """Prints errors, and returns the exit status."""
    from healthsim_cli.output.render.terminal import Terminal

    for message in messages:
        Terminal().error(message)
    return status


def main() -> None:
    """Runs the command. It has the process to itself, so it may change the interpreter's settings."""
    machine.single_thread_environment()
    machine.keep_freed_memory()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # to find any, it would read every installed package's list
    # Most objects are those of the imports, and last. Searching them for garbage would add a fifth to a small run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    interrupts = Interrupts()
    end_quickly(lambda: interrupts.status)
    try:
        interrupts.install()
        interrupts.status = machine.call_with_large_stack(partial(run, sys.argv[1:]))
    except (Exception, KeyboardInterrupt):
        if not interrupts.has_come:
            raise
        interrupts.status = INTERRUPTED  # a library that is loading may turn Ctrl-C into an ImportError
    sys.exit(interrupts.status)
