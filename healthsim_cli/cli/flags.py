"""How the command line spells the options that the library's messages name."""

from __future__ import annotations

import re
from collections.abc import Mapping

from healthsim_cli import shell
from healthsim_cli.options import Option

FLAGS = {
    "folder": "--out",
    "grid": "--wtp-grid",
    "individuals": "-n",
    "journal": "--resume",
    "numbers_needed": "--number-needed",
    "overrides": "--set",
    "tables": "--table",
    "thresholds": "--threshold",
    "willingness_to_pay": "--wtp",
}
"""The flags that are not simply their argument's name with hyphens."""

FLAGS_OF_COMMAND = {
    "calibrate": {"parameters": "--parameter"},
    "dsa": {"parameters": "--parameter"},
    "fit": {"covariates": "--covariate", "models": "--model"},
}

_NEEDS_QUOTES = re.compile(r"[\s&|<>();']")
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'["$`!]')


def flag_of(argument: str, command: str = "") -> str:
    """The flag that stands for a Python argument in a command."""
    flags = FLAGS | FLAGS_OF_COMMAND.get(command, {})
    return flags.get(argument, "--" + argument.replace("_", "-"))


def as_flag(option: Option, command: str = "") -> str:
    """An option as it is typed. A list or a mapping repeats the flag for each entry."""
    flag = flag_of(option.argument, command)
    value = option.value
    if option.key is not None:
        return f"{flag} {option.key}"
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {name}={_as_typed(entry)}" for name, entry in value.items())
    if isinstance(value, list):
        return " ".join(f"{flag} {_as_typed(entry)}" for entry in value)
    return f"{flag} {_as_typed(value)}"


def _as_typed(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_as_typed, value))
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    if _SPECIAL_IN_DOUBLE_QUOTES.search(text):
        return shell.quoted(text)
    return f'"{text}"' if _NEEDS_QUOTES.search(text) else text  # every shell takes double quotes
