"""Splits the text of a formula into tokens: numbers, quoted texts, names and symbols."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

from healthsim_cli.formulas.errors import FormulaError

KEYWORDS = frozenset({"and", "or", "not", "in"})

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+\-−]?[0-9]+)?")
_SYMBOL = re.compile(r"\*\*|[=!<>]=|[-+*/^%<>(),.=−×÷≤≥≠]")
_USUAL_SPELLING = {"**": "^", "−": "-", "×": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
_CLOSING_QUOTE = {'"': '"', "'": "'", "`": "`", "“": "”", "‘": "’"}

# For characters that have a meaning in R or in a spreadsheet.
_HINTS = {
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`",
    ";": "separate arguments with commas",
    "[": "use round brackets, as in mortality(age)",
    "$": "write an entry of a vector as coef.name, and money without its sign",
}


class Token(NamedTuple):
    """One token, written at `formula[start:end]`. Its `text` has no quotes, and a keyword counts as a symbol."""

    kind: Literal["number", "text", "name", "symbol", "end"]
    text: str
    start: int
    end: int

    def is_symbol(self, *symbols: str) -> bool:
        return self.kind == "symbol" and self.text in symbols


def tokenise(formula: str) -> list[Token]:
    """The tokens of `formula`, followed by one of the kind "end"."""
    tokens: list[Token] = []
    position = 0
    while position < len(formula):
        if formula[position].isspace():
            position += 1
            continue
        adjacent = tokens[-1] if tokens and tokens[-1].end == position else None
        token = _token_at(formula, position, adjacent)
        tokens.append(token)
        position = token.end
    return [*tokens, Token("end", "", len(formula), len(formula))]


def _token_at(formula: str, start: int, adjacent: Token | None) -> Token:
    """The token that begins at `start`. `adjacent` is the one before it, if there is no space between them."""
    character = formula[start]
    # In `coef.2`, the dot is not a decimal point, and the digit begins a name.
    follows_name = adjacent is not None and adjacent.kind == "name"
    follows_dot = adjacent is not None and adjacent.is_symbol(".")
    if follows_name and character == ".":
        return Token("symbol", ".", start, start + 1)
    if character.isidentifier() or (follows_dot and character.isdigit()):
        return _word_at(formula, start)
    if character in _CLOSING_QUOTE:
        return _quoted_at(formula, start)
    if number := _NUMBER.match(formula, start):
        return Token("number", number[0].replace("−", "-"), start, number.end())
    if symbol := _SYMBOL.match(formula, start):
        return Token("symbol", _USUAL_SPELLING.get(symbol[0], symbol[0]), start, symbol.end())
    hint = _HINTS.get(character, "remove it, or put a name that holds it between backticks")
    raise FormulaError(f"{character!r} (character {start + 1}) has no meaning in a formula; {hint}")


def _word_at(formula: str, start: int) -> Token:
    """A name or a keyword."""
    end = start + 1
    while end < len(formula) and ("_" + formula[end]).isidentifier():
        end += 1
    word = formula[start:end]
    return Token("symbol" if word in KEYWORDS else "name", word, start, end)


def _quoted_at(formula: str, start: int) -> Token:
    """A text in quotes, or a name in backticks."""
    quote = formula[start]
    close = formula.find(_CLOSING_QUOTE[quote], start + 1)
    if close < 0:
        raise FormulaError(f"the quote at character {start + 1} is never closed")
    return Token("name" if quote == "`" else "text", formula[start + 1 : close], start, close + 1)
