"""Compiles and evaluates formulas with no model around them."""

import numpy as np

from healthsim_cli.formulas.compiler import Compiler, Term
from healthsim_cli.formulas.durations import convert
from healthsim_cli.formulas.graph import leaf
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.parser import FormulaError, parse
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.formulas.text_codes import TextCodes


class Letters:
    """Names in which `t` is the integration variable, and any other name is an axis of its own."""

    text_codes = TextCodes()

    def value(self, name):
        return Term(leaf(INTEGRATION_VARIABLE if name.name == "t" else name.name))

    def duration(self, duration):
        return convert(duration.value, duration.unit, "year")

    def own_call(self, call, compiler):
        return None

    def call(self, call, compiler):
        raise FormulaError("no such function")

    def compared(self, term, text):
        pass


def node_of(text):
    return Compiler(Letters()).number(parse(text))


def value_of(text, **values):
    with np.errstate(all="ignore"):
        return Scope(values)(node_of(text))
