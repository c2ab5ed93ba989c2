"""The model's own functions, and the built-in ones of the normal distribution."""

import math
import pickle
from statistics import NormalDist

import pytest

import healthsim_cli as healthsim
from tests.binding.inputs import costing, load, means, refusal, value, values


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("pnorm(1.3)", NormalDist().cdf(1.3)),
        ("pnorm(-10)", 7.619853024160527e-24),
        ("dnorm(-0.4)", NormalDist().pdf(-0.4)),
        ("qnorm(0.975)", 1.959963984540054),
        ("tanh(0.5)", math.tanh(0.5)),
    ],
)
def test_the_normal_functions_and_tanh(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=1e-12, abs=0)


def test_qnorm_explains_an_impossible_probability():
    assert "the probability given to qnorm is 1.2" in refusal("qnorm(1.2)")


def test_a_table_or_a_function_hides_a_built_in_that_is_not_reserved():
    assert value("sum(1, 2)", functions={"sum(a, b)": "a - b"}) == -1
    model = healthsim.load_model(
        {
            **load().document.places.tree,
            "tables": {"pnorm": {"rows": [{"x": 0, "p": 7}], "keys": ["x"]}},
            "parameters": {"p": "pnorm(0)"},
        }
    )
    assert model.parameters.named["p"].value == 7


def test_arguments_go_by_position_or_by_name():
    assert value("f(10, c=2, b=3) + g()", functions={"f(a, b, c)": "a - b / c", "g()": 100}) == 108.5


def test_an_argument_hides_a_name_only_in_its_own_function():
    functions = {"outer(x)": "x + 10 * inner(2) + 100 * through_variable", "inner(y)": "x * y"}
    options = {"functions": functions, "parameters": {"x": 3}, "variables": {"through_variable": "x"}}
    assert value("outer(1)", **options) == 1 + 10 * 6 + 100 * 3


def test_a_function_takes_and_gives_text():
    functions = {"other(sex)": 'ifelse(sex == "f", "m", "f")'}
    assert value('other("f") == "m"', functions=functions) == 1


def test_a_function_takes_a_vector_and_linear_reads_its_arguments():
    parameters = {"age": 50, "b": {"mean": {"cons": 1, "age": 2}}}
    functions = {"lp(coef, age)": "linear(coef) + coef.cons"}
    assert value("lp(b, 10)", parameters=parameters, functions=functions) == 22


def test_a_function_follows_the_strategy_and_the_overrides():
    options = {"functions": {"cost(n)": "n * price"}, "strategies": {"A": {"price": 2}, "B": {"price": 5}}}
    assert values("cost(3)", **options) == {"A": 6, "B": 15}
    assert values("cost(3)", overrides={"functions.cost(n)": "price"}, **options) == {"A": 2, "B": 5}


def test_a_function_reads_trackers_and_attributes_where_it_is_called():
    model = load(
        time={"horizon": 3.5},
        population={"attributes": {"step": "2"}},
        trackers={"level": 1},
        functions={"grown(factor)": "level * factor + step"},
        events={"grow": {"at": 1, "to": "Alive", "set": {"level": "grown(3)"}}},
        costs={"care": {"events": {"grow": "grown(0) + level"}}},
    )
    assert means(healthsim.run_des(model, 2))["Base"] == pytest.approx(3 * 2 + 5 + 17 + 53)


@pytest.mark.parametrize(
    ("formula", "variance"),
    [("twice(normal(0, 1))", 4), ("noisy(0) - noisy(0)", 2), ("twice(noisy(0))", 4), ("noisy(normal(0, 1))", 2)],
)
@pytest.mark.parametrize("where", ["attribute", "set"])
def test_a_draw_in_an_argument_is_single_and_one_in_the_formula_is_fresh_in_each_call(formula, variance, where):
    model = load(
        functions={"twice(x)": "x + x", "noisy(x)": "x + normal(0, 1)"},
        population={"attributes": {"drawn": formula if where == "attribute" else "0"}},
        trackers={"level": 0},
        events={"step": {"at": 0.6, "to": "Alive", "set": {"level": formula if where == "set" else "drawn"}}},
        costs={"square": {"events": {"step": "level^2"}}},
    )
    people = 4000
    assert means(healthsim.run_des(model, people))["Base"] == pytest.approx(variance, rel=4 * math.sqrt(2 / people))


def test_a_function_that_draws_is_refused_where_no_draw_may_stand():
    assert "is a random draw" in refusal("noisy(1)", functions={"noisy(x)": "x + normal(0, 1)"})


def test_a_function_that_draws_may_go_unused():
    assert value("1", functions={"noisy(x)": "x + normal(0, 1)"}) == 1


def test_a_model_with_functions_can_be_sent_to_a_worker():
    model = costing("f(p)", functions={"f(x)": "qnorm(pnorm(x))"}, parameters={"p": 0.3})
    assert means(healthsim.run_cohort(pickle.loads(pickle.dumps(model))))["Base"] == pytest.approx(0.3)


DOUBLING = {f"f{n}(x)": f"f{n + 1}(x) + f{n + 1}(x + 1)" for n in range(40)} | {"f40(x)": "x"}


@pytest.mark.parametrize(
    ("formula", "functions", "message"),
    [
        ("0", {"f(x)": "ifelse(x, f(x - 1), 0)"}, "may not call itself: f -> f"),
        ("f(1)", {"f(x)": "g(x)", "g(x)": "f(x)"}, "may not call itself"),
        ("v", {"f(x)": "v + x"}, "there is a loop"),
        ("f(1, 2)", {"f(x)": "x"}, "f(x) takes 1 argument(s)"),
        ("f()", {"f(x)": "x"}, "also needs x"),
        ("f", {"f(x)": "x"}, "f is a function; call it"),
        ("f(1)", {"f(x)": "x + y"}, "functions.f(x): there is nothing called 'y'"),
        ("0", {"f(x)": "x", "unused(x)": "x + y"}, "functions.unused(x): there is nothing called 'y'"),
        ("0", {"f(x)": "x", "unused(x)": "expp(x)"}, "functions.unused(x): there is no function"),
        ("0", {"f(x)": "x +"}, "the formula ends"),
        ("0", {"f": "1"}, "as in risk(lp, r)"),
        ("0", {"f(2)": "1"}, "as in risk(lp, r)"),
        ("0", {"f(x, x)": "x"}, "two arguments are called 'x'"),
        ("0", {"f(x)": "x", "f(x, y)": "x"}, "already the name of a function"),
        ("0", {"f(x)": "x", "exp(x)": "x"}, "is a built-in name"),
        ("f0(1)", {"f(x)": "x", **DOUBLING}, "more than 10,000 calls"),
    ],
)
def test_a_faulty_function_is_refused(formula, functions, message):
    assert message in refusal(formula, functions=functions, variables={"v": "f(1)"})
