"""The formula language by itself, against Python's arithmetic and against whatever text may be thrown at it."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthsim_cli import InputError, load_model, run_cohort
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.formulas import rounding
from healthsim_cli.formulas.graph import ZERO, leaf
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import TIME, TIME_IN_STATE, TRACKER
from tests.formulas.letters import node_of, value_of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2*3^2", 18),
        ("2**3**2", 512),
        ("2^-1", 0.5),
        ("1e-3", 0.001),
        ("1.1%", 0.011),
        ("5% - 1%", 0.04),
        ("7 % 4", 3),
        ("7%4", 3),
        ("7 % -4", -1),
        ("1 < 2 < 2", 0),
        ("not 1 == 2 and 0 or 3 in (1, 3)", 1),
        ("2 not in (1, 3)", 1),
        ("0.1 + 0.2 == 0.3", 1),
        ("1e-12 > 0", 1),
        ("6 − 2 × 2", 2),
        ("ifelse(1, 2, log(-1))", 2),
        ("0 and log(-1) > 0", 0),
        ("clip(5, 0, 3) + clip(1, 2, 2)", 5),
        ("apply_hr(1, 0) + apply_hr(1, 2)", 1),
    ],
)
def test_a_formula_has_the_value_that_the_manual_gives(text, expected):
    assert value_of(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    "text", ["X > 0", "X == 0", "not X", "X and 1", "X or 0", "min(X, 1)", "ifelse(X, 1, 1)", "X in (1, 2)", "0 * X"]
)
def test_nothing_hides_an_undefined_value(text):
    assert np.isnan(value_of(text.replace("X", "log(a)"), a=np.array([-1.0, 2.0]))).tolist() == [True, False]


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "b", "2", "3", "0.5", "1", "0"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from([" + ", " - ", " * ", " / ", " ** "]), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("-{}".format)
        | st.tuples(st.sampled_from(["min", "max"]), inner, inner).map(lambda parts: "{}({}, {})".format(*parts))
    ),
    max_leaves=8,
)


@given(ARITHMETIC)
@settings(max_examples=300)
def test_arithmetic_and_precedence_are_pythons(text):
    floats = text.replace("0.5", "h").replace("2", "2.").replace("3", "3.")
    try:
        expected = eval(floats, {"a": 1.7, "b": 0.3, "h": 0.5})
    except (ArithmeticError, TypeError):
        expected = None
    obtained = value_of(text, a=1.7, b=0.3)
    assert not isinstance(expected, int | float) or obtained == pytest.approx(expected, rel=1e-9, abs=1e-12)


WORDS = 'in not and or ** == e 1e999 p state "A" rates os k k.a time t rest ifelse( exp( min( linear( rates( os.prob('
TOKENS = st.sampled_from([*"+-*/^%(),.<>=\"'` 019é²\x00", *WORDS.split()])


@given(st.lists(TOKENS, max_size=14).map("".join) | st.text(max_size=20))
@settings(max_examples=300)
def test_any_text_gives_a_result_or_a_clean_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any_formula.yaml"
    path.write_text(
        "time: {horizon: 2}\nstates: [A]\nstart: A\ntransitions: {A: A}\nvariables: {v: 1}\n"
        "parameters: {p: 0.5, k: {mean: {a: 1}}}\nsurvival: {os: {dist: exponential, rate: 1}}\n"
        "tables: {rates: {rows: [{age: 0, rate: 1}], keys: {age: step}}}\ncosts: {c: {states: v}}\n"
    )
    try:
        summary = run_cohort(load_model(path, {"v": text}))["summary"]
    except InputError as error:
        assert error.problems and all(error.problems)
    else:
        assert np.isfinite(summary["mean"]).all()


@pytest.mark.parametrize("text", ["(" * 5000 + "1" + ")" * 5000, "-" * 5000 + "1", "a" + "+a" * 5000, "1" * 30_000])
def test_a_formula_past_the_limits_is_refused(text):
    with deep_recursion(), pytest.raises(FormulaError, match=r"more than|longer than"):
        node_of(text)


@deep_recursion()
def test_the_deepest_formula_allowed_can_be_sent_to_a_worker():
    node = pickle.loads(pickle.dumps(node_of("a" + "+a" * 398)))
    assert Scope({"a": 1.0})(node) == 399


def test_a_part_is_evaluated_once_and_on_its_own_axes_alone():
    asked = []
    outer = Scope({"a": lambda name: asked.append(name) or np.arange(3.0)})
    node = node_of("exp(a) * b")
    results = [Scope({"b": np.full((2, 1), b)}, outer)(node) for b in (1.0, 2.0)]
    assert asked == ["a"]
    assert outer(node.arguments[0]).shape == (3,)
    np.testing.assert_allclose(results[1], np.tile(2 * np.exp([0, 1, 2]), (2, 1)))


@pytest.mark.parametrize("axis", [TIME, TIME_IN_STATE, TRACKER])
def test_a_clock_or_a_tracker_that_is_0_but_for_rounding_equals_0(axis):
    nearly_zero = 0.1 + 0.2 - 0.3
    assert Scope({axis: nearly_zero})(rounding.compare("==", leaf(axis), ZERO)) == 1
    assert value_of("a == 0", a=nearly_zero) == 0
