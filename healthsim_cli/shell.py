"""Quotes the commands that healthsim prints, so that they can be pasted into the user's shell."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterable

IS_WINDOWS = sys.platform == "win32"

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:=+-]+")
_EXPANDED_BY_POWERSHELL = re.compile(r"[$`]")  # even between double quotes


def command_line(words: Iterable[object]) -> str:
    """A command, with each word quoted if it needs to be."""
    return " ".join(quoted(str(word)) for word in words)


def quoted(word: str) -> str:
    """One word of a command. On Windows it has double quotes, which both the Command Prompt and PowerShell take."""
    if not IS_WINDOWS or "MSYSTEM" in os.environ:  # which Git Bash sets
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if _EXPANDED_BY_POWERSHELL.search(word) and "PROMPT" not in os.environ:  # which the Command Prompt sets
        return "'" + word.replace("'", "''") + "'"
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word)  # a backslash before a quote would escape it
    return '"' + escaped.replace('"', '""') + '"'
