"""Turns the text of a formula into a syntax tree. Nothing here knows what a name means."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from healthsim_cli import limits
from healthsim_cli.formulas.durations import unit_named
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.syntax import Apply, Call, Duration, Name, Number, Syntax, Text, parts
from healthsim_cli.formulas.tokens import KEYWORDS, Token, tokenise

__all__ = [
    "KEYWORDS",
    "Apply",
    "Call",
    "Duration",
    "FormulaError",
    "Name",
    "Number",
    "Syntax",
    "Text",
    "parse",
    "parts",
]

_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


@lru_cache(maxsize=4096)
def parse(text: str) -> Syntax:
    """The syntax tree of `text`. Raises `FormulaError` if it is not a formula."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"it is longer than {limits.FORMULA_CHARACTERS:,} characters; split it into `variables`")
    if not text.strip():
        raise FormulaError("the formula is empty; give a number or a formula")
    parser = _Parser(tokenise(text))
    tree = parser.expression()
    if parser.peek().kind != "end":
        raise parser.unexpected("an operator")
    return tree


class _TokenReader:
    """A position in a list of tokens."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0

    def peek(self, ahead: int = 0) -> Token:
        """The next token, or a later one, without moving on."""
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def at(self, *symbols: str, ahead: int = 0) -> bool:
        return self.peek(ahead).is_symbol(*symbols)

    def next(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *symbols: str) -> str | None:
        """Moves past the next token and returns its text, if it is one of `symbols`."""
        return self.next().text if self.at(*symbols) else None

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(repr(symbol))

    def unexpected(self, wanted: str) -> FormulaError:
        """The error for a next token that is not what is `wanted`."""
        token = self.peek()
        if token.kind == "end":
            return FormulaError(f"the formula ends where {wanted} should follow")
        message = f"expected {wanted} but found {token.text!r} at character {token.start + 1}"
        hint = self._hint()
        return FormulaError(f"{message}; {hint}" if hint else message)

    def _hint(self) -> str | None:
        """How to fix the common mistake, if any, that the next token points to."""
        token = self.peek()
        if self.at("="):
            return "a comparison is written ==" if self.position else "leave out the leading ="
        if self.at(">") and self.at("<", ahead=-1):
            return "write != for `is not`"
        if self.at(",") and self.peek(1).kind == "number":
            return "write numbers with a decimal point and no thousands separator"
        if token.text == "if":
            return "write ifelse(test, a, b)"
        if token.kind == "name" and (unit := unit_named(token.text)):
            return f"a unit follows a plain number, so write * 1 {unit}; or is a * missing?"
        if token.kind in ("name", "number") or self.at("("):
            return "is a * missing?"
        return None


class _Parser(_TokenReader):
    """A recursive descent parser, with one method for each level of precedence, loosest first."""

    nesting = 0

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Counts a level of nesting, so that no formula can exhaust Python's stack."""
        self.nesting += 1
        if self.nesting > limits.FORMULA_NESTING:
            raise FormulaError(f"it nests more than {limits.FORMULA_NESTING} deep; name its parts under `variables`")
        yield
        self.nesting -= 1

    def expression(self) -> Syntax:
        left = self.conjunction()
        while self.accept("or"):
            left = Apply("or", (left, self.conjunction()))
        return left

    def conjunction(self) -> Syntax:
        left = self.negation()
        while self.accept("and"):
            left = Apply("and", (left, self.negation()))
        return left

    def negation(self) -> Syntax:
        if not self.accept("not"):
            return self.comparison()
        with self.nested():
            return Apply("not", (self.negation(),))

    def comparison(self) -> Syntax:
        """Comparisons chain as in Python: `a < b < c` is `a < b and b < c`."""
        left = self.sum()
        if self.at("in") or (self.at("not") and self.at("in", ahead=1)):
            return self.membership(left)
        chain: Syntax | None = None
        while operator := self.accept(*_COMPARISONS):
            right = self.sum()
            link = Apply(operator, (left, right))
            chain = link if chain is None else Apply("and", (chain, link))
            left = right
        return chain or left

    def membership(self, value: Syntax) -> Syntax:
        """The `in (…)` or `not in (…)` that follows `value`."""
        negated = self.accept("not")
        self.expect("in")
        self.expect("(")
        options, keywords = self.arguments()
        if keywords or not options:
            raise FormulaError('`in` needs a list of values, like in ("A", "B")')
        test = Apply("in", (value, *options))
        return Apply("not", (test,)) if negated else test

    def sum(self) -> Syntax:
        left = self.product()
        while operator := self.accept("+", "-"):
            left = Apply(operator, (left, self.product()))
        return left

    def product(self) -> Syntax:
        left = self.signed_power()
        while operator := self.accept("*", "/", "%"):
            left = Apply(operator, (left, self.signed_power()))
        return left

    def signed_power(self) -> Syntax:
        """Signs and powers, as in Python: `-2^2` is −4, and `2^3^2` is 2^9."""
        with self.nested():
            if sign := self.accept("+", "-"):
                return Apply("negative" if sign == "-" else "positive", (self.signed_power(),))
            base = self.atom()
            return Apply("^", (base, self.signed_power())) if self.accept("^") else base

    def atom(self) -> Syntax:
        """A number, a text, a name, a call, or an expression in brackets."""
        kind = self.peek().kind
        if kind == "number":
            return self.number()
        if kind == "text":
            return Text(self.next().text)
        if kind == "name":
            name = self.name()
            return Call(name, *self.arguments()) if self.accept("(") else name
        if not self.accept("("):
            raise self.unexpected("a number, a name or '('")
        inner = self.expression()
        self.expect(")")
        return inner

    def name(self) -> Name:
        name = self.next().text
        members = []
        while self.accept("."):
            if self.peek().kind != "name" and not self.at(*KEYWORDS):
                raise self.unexpected("a name")
            members.append(self.next().text)
        return Name(name, ".".join(members) if members else None)

    def number(self) -> Number | Duration:
        token = self.next()
        if self.peek().kind == "name" and (unit := unit_named(self.peek().text)):
            self.refuse_fraction(token, unit)
            self.next()
            return Duration(float(token.text), unit)
        if not self.at_percent_sign(token):
            return Number(float(token.text))
        self.next()
        return Number(_percentage(token.text))

    def refuse_fraction(self, number: Token, unit: str) -> None:
        """Refuses `1/12 year`, which looks like a twelfth of a year, but would be 1 divided by 12 years."""
        if self.position < 3 or not self.at("/", ahead=-2) or self.peek(-3).kind != "number":
            return
        is_spaced = self.peek(-2).end < number.start
        is_plural = self.peek().text.lower() != unit
        if float(number.text) == 1 or (is_spaced and is_plural):
            return
        top, bottom = self.peek(-3).text, number.text
        raise FormulaError(
            f"{top}/{bottom} {self.peek().text} can be read in two ways; write {top}/{bottom} * 1 {unit} "
            f"for a length of time, or {top} / ({bottom} {unit}s) for a rate"
        )

    def at_percent_sign(self, number: Token) -> bool:
        """Whether a `%` follows that makes `number` a percentage, as in `5% - 1%`, but not in `7 % 2` or `7 % -2`."""
        if not self.at("%"):
            return False
        if self.peek(1).kind in ("number", "name", "text") or self.at("(", ahead=1):
            return False
        touches_number = self.peek().start == number.end
        return touches_number or not self.at("+", "-", ahead=1)

    def arguments(self) -> tuple[tuple[Syntax, ...], tuple[tuple[str, Syntax], ...]]:
        """The positional and the named arguments that follow an opening bracket, up to the closing one."""
        positional: list[Syntax] = []
        keywords: dict[str, Syntax] = {}
        while not self.accept(")"):
            if self.peek().kind == "name" and self.at("=", ahead=1):
                keyword = self.next().text
                self.expect("=")
                if keyword in keywords:
                    raise FormulaError(f"the argument {keyword!r} is given twice")
                keywords[keyword] = self.expression()
            elif keywords and self.peek().kind != "end":
                raise FormulaError("an argument without a name follows one with a name; put it first")
            else:
                positional.append(self.expression())
            if not self.at(")") and not self.accept(","):
                raise self.unexpected("',' or ')'")
        return tuple(positional), tuple(keywords.items())


def _percentage(number: str) -> float:
    """A hundredth of `number`. Moving the decimal point, in place of dividing, keeps 1.1% exactly 0.011."""
    digits, _, exponent = number.lower().partition("e")
    if len(exponent) >= 6:  # perhaps too long for `int`
        return float(number) / 100
    return float(f"{digits}e{int(exponent or 0) - 2}")
