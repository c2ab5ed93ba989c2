"""The formula language, translated to Python. A formula of a clock may be given an array of times."""

import ast
import functools
import re

import numpy as np
from scipy import special, stats

ROUNDING = 1e-10  # numbers this close count as equal

COMPARISONS = {
    "Eq": lambda difference: abs(difference) <= ROUNDING,
    "NotEq": lambda difference: abs(difference) > ROUNDING,
    "Lt": lambda difference: difference < -ROUNDING,
    "LtE": lambda difference: difference <= ROUNDING,
    "Gt": lambda difference: difference > ROUNDING,
    "GtE": lambda difference: difference >= -ROUNDING,
}


def compare(operator, left, right):
    """1 where the comparison holds, and otherwise 0."""
    if operator == "In":
        return 1.0 * (sum(compare("Eq", left, each) for each in right) > 0)
    if operator == "NotIn":
        return 1.0 - compare("In", left, right)
    if isinstance(left, str):
        return float(left == right if operator == "Eq" else left != right)
    return 1.0 * COMPARISONS[operator](left - right)


def ifelse(test, if_true, if_false):
    if isinstance(test, np.ndarray):
        return np.where(test != 0, if_true, if_false)
    return if_true if test else if_false


def linear(scope, coefficients, **given):
    """The sum of each coefficient times the value of the same name."""
    values = scope.where(cons=1.0, **given)
    return sum(coefficient * values[term] for term, coefficient in vars(coefficients).items())


FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": abs,
    "floor": lambda x: np.floor(x + ROUNDING),
    "ceil": lambda x: np.ceil(x - ROUNDING),
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "expit": special.expit,
    "logit": special.logit,
    "pnorm": lambda x: special.erfc(-x / np.sqrt(2)) / 2,
    "dnorm": stats.norm.pdf,
    "qnorm": lambda p: np.sqrt(2) * special.erfinv(2 * p - 1),
    "tanh": np.tanh,
    "sum": lambda vector: sum(vars(vector).values()),
    "ifelse": ifelse,
    "rate_to_prob": lambda rate, t=1: 1 - np.exp(-rate * t),
    "prob_to_rate": lambda p, t=1: -np.log(1 - p) / t,
    "rescale_prob": lambda p, period, to: 1 - (1 - p) ** (to / period),
    "apply_hr": lambda p, ratio: 1 - (1 - p) ** ratio,
    "apply_or": lambda p, ratio: ratio * p / (1 - p + ratio * p),
    "linear": linear,
}

# The operators that do not mean what they do in Python.
OPERATORS = {
    "_compare": compare,
    "_And": lambda left, right: 1.0 * ((left != 0) & (right != 0)),
    "_Or": lambda left, right: 1.0 * ((left != 0) | (right != 0)),
    "_not": lambda value: 1.0 * (value == 0),
    "_remainder": lambda left, right: left - right * np.floor(left / right + ROUNDING),
}


def call(function, *arguments):
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


class Translator(ast.NodeTransformer):
    """Turns each name into `scope[name]`, and each of the `OPERATORS` into a call."""

    def visit(self, node):
        self.generic_visit(node)
        scope = ast.Name("scope", ast.Load())
        match node:
            case ast.Name(name) if name not in FUNCTIONS:
                return ast.Subscript(scope, ast.Constant(name), ast.Load())
            case ast.Call(ast.Name("linear")):
                node.args.insert(0, scope)
            case ast.Compare(first, operators, others):
                tests = [
                    call("_compare", ast.Constant(type(operator).__name__), left, right)
                    for operator, left, right in zip(operators, [first, *others], others, strict=False)
                ]
                return functools.reduce(functools.partial(call, "_And"), tests)
            case ast.BoolOp(operator, values):
                return functools.reduce(functools.partial(call, f"_{type(operator).__name__}"), values)
            case ast.UnaryOp(ast.Not(), value):
                return call("_not", value)
            case ast.BinOp(left, ast.Mod(), right):
                return call("_remainder", left, right)
        return node


@functools.cache
def translate(formula):
    """The formula as a function of a scope."""
    formula = re.sub(r"\b([\d.]+) (day|week|month|year)s?\b", r"(\1 * one_\2)", formula)
    tree = Translator().visit(ast.parse(formula.replace("^", "**"), mode="eval"))
    return eval(f"lambda scope: {ast.unparse(tree)}", FUNCTIONS | OPERATORS)
