"""A vector with a distribution for each row of a table, written out as an ordinary parameter for each row."""

from __future__ import annotations

from contextlib import suppress

from healthsim_cli.errors import Problems
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.tokens import Token, tokenise
from healthsim_cli.spec.parameters import Parameter, RowParameters
from healthsim_cli.tables.matrix import entry_names
from healthsim_cli.tables.table import Table


def parameters_by_row(spec: RowParameters, table: Table) -> dict[str, Parameter]:
    """The definition of each entry, by the name in the table's first column."""
    names = entry_names(table)
    rows: list[dict[str, object]] = [{"dist": spec.dist} for _ in names]
    problems = Problems()
    for key, written in spec.formulas().items():
        with problems.collect():
            is_pair = not isinstance(written, str)
            columns = [_for_each_row(formula, table) for formula in (written if is_pair else [str(written)])]
            for row, *formulas in zip(rows, *columns, strict=True):
                row[key] = formulas if is_pair else formulas[0]
    problems.raise_any()
    return {name: Parameter.model_validate(row) for name, row in zip(names, rows, strict=True)}


def _for_each_row(formula: str, table: Table) -> list[str]:
    """A formula for each row, with the row's numbers in place of the names of columns."""
    if formula in table.headings or (formula[:1].isalpha() and table.find(formula)):
        return [repr(value) for value in table.numbers(formula).tolist()]
    texts = [formula] * len(table)
    for token in reversed(_columns_in(formula, table)):
        values = table.numbers(token.text).tolist()
        texts = [
            f"{text[: token.start]}({value!r}){text[token.end :]}" for text, value in zip(texts, values, strict=True)
        ]
    return texts


def _columns_in(formula: str, table: Table) -> list[Token]:
    """The names in a formula that are columns of the table."""
    columns = []
    with suppress(FormulaError):  # it is reported when the formula is compiled
        tokens = tokenise(formula)
        for position, token in enumerate(tokens[:-1]):
            before, after = tokens[position - 1], tokens[position + 1]
            is_member_or_unit = before.is_symbol(".") or before.kind == "number"
            is_value = token.kind == "name" and not is_member_or_unit and not after.is_symbol("(", ".", "=")
            if is_value and table.find(token.text):
                columns.append(token)
    return columns
