"""Recognises the ways in which YAML misreads what an analyst typed, and says how to fix it."""

from __future__ import annotations

import re

import yaml

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place

_LINE_BREAK = re.compile("\r\n|[\n\r\x85\u2028\u2029]")
_QUOTED = r"""(?:"[^"\n]*"|'[^'\n]*')"""
_FORMULA_PIECE = re.compile(_QUOTED + r"|:\s|\s#|[^\s]")
_REST_OF_NUMBER = re.compile(r"(?<=\d)(?:,\d[^,:{}\[\]\r\n#]*)+(?=[,}\r\n#])")
_TIGHT_COMMA = re.compile(r"(?<![\w.])-?\d+,\d+(?![\d.])")
_VALUE = re.compile(r"\s*(?:- )?[^\s:{\[][^:{\[]*:\s+(\S.*)")
_OPENS_WITH_QUOTE = re.compile(r"(?:^|[:,\[{-])\s*" + _QUOTED + r"\s*[^\s,:}\]#'\"]")


def quoted(text: str) -> str:
    """`text` as one YAML value."""
    if "'" in text and '"' not in text and "\\" not in text:
        return f'"{text}"'
    return "'" + text.replace("'", "''") + "'"


def formula_end(text: str, start: int, is_key: bool) -> int | None:
    """Where a formula inside `{…}` or `[…]` was meant to end; None if its brackets never close."""
    depth = 0  # of brackets
    end = start
    for piece in _FORMULA_PIECE.finditer(text, start, start + limits.FORMULA_CHARACTERS):
        mark = piece[0]
        if depth == 0 and (mark in (",", "}", "]") or mark[1:] == "#" or (is_key and mark[0] == ":")):
            return end
        if mark in ("{", "}") or (mark[0] == ":" and len(mark) == 2):
            return None
        if mark in ("(", "["):
            depth += 1
        elif mark in (")", "]"):
            depth -= 1
        end = piece.end()
    return None


def number_end(text: str, position: int) -> int | None:
    """Where a number ends, if digits follow the comma at `position` and are not the next key."""
    rest = _REST_OF_NUMBER.match(text, position, position + limits.FORMULA_CHARACTERS)
    return position + len(rest[0].rstrip()) if rest else None


def decimal_comma_in_list(inside: str) -> str | None:
    """In `0,5, 1,5` some commas have a space and some have none: the first number that looks cut."""
    inside = re.sub(_QUOTED + r"|\s#.*", "x", inside)
    tight = _TIGHT_COMMA.search(inside)
    return tight[0] if tight and re.search(r",[ \t]+\S|;", inside) else None


def syntax_error(error: yaml.YAMLError, text: str, file: str) -> InputError:
    """The parser's complaint, replaced by its cause where the line shows one."""
    lines = [*_LINE_BREAK.split(text), ""]
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return _control_character_error(getattr(error, "character", 0), lines, file)
    index = min(error.problem_mark.line, len(lines) - 1)
    opened = error.context_mark.line if error.context_mark else index
    context = error.context or ""
    if "simple key" in context or "quoted scalar" in context:
        index = opened
    line = lines[index]
    place = Place(file, index + 1)
    shown = line.strip()[:160]
    if re.match(r" *\t", line):
        return place.error("this line is indented with a tab, which YAML does not allow", "indent with spaces")
    if "quoted scalar" in context and "escape" in (error.problem or ""):
        return place.error("inside double quotes a backslash starts an escape", shown, "use single quotes, or /")
    if "quoted scalar" in context:
        return place.error("a quotation mark on this line is never closed", shown)
    if _OPENS_WITH_QUOTE.search(line):
        return place.error(
            "a formula that starts with a quotation mark must be quoted as a whole",
            shown,
            """as in '"male" == sex', or turn it round: sex == "male\"""",
        )
    value = _value_needing_quotes(line)
    if value:
        cause = "holds a colon and a space" if ":" in value else f"starts with {value[0]}"
        return place.error(f"a value that {cause} needs quotes", f"write {quoted(value[:160])}")
    if "flow" in context and opened != index:
        return Place(file, opened + 1).error(
            f"a {{ or [ on this line is not closed, or a comma is missing, by line {index + 1}",
            lines[opened].strip()[:160],
        )
    if "flow" in context:
        hint = "inside {…} or […], separate the entries with commas, and quote a value that holds , : [ ] { or }"
    else:
        hint = "check that entries of one block are indented alike, and that each key has a colon and a space after it"
    return place.error(f"this is not valid YAML ({error.problem})", shown, hint)


def _control_character_error(code: int, lines: list[str], file: str) -> InputError:
    character = chr(max(code, 0))
    number = next((number for number, line in enumerate(lines, 1) if character in line), None)
    return Place(file, number).error(
        f"the control character U+{code:04X} is not allowed: remove it, and save the file as plain text"
    )


def _value_needing_quotes(line: str) -> str | None:
    """The value of a line `key: value`, if it is plain text that YAML takes for something else."""
    match = _VALUE.fullmatch(line.rstrip())
    if match is None or match[1][0] in "{[\"'":
        return None
    value = match[1]
    return value if re.search(r":(\s|$)", value) or value[0] in "%@`*&>|-" else None
