"""Vectors from files, and arithmetic on vectors. All the tables are synthetic."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import healthsim_cli as healthsim
from tests.binding.inputs import costing, drawn, load, refusal, value, values

FIXED = {"a": {"mean": {"x": 1, "y": 2}}, "b": {"mean": {"Y": 30, "x": 10}}, "c": {"mean": {"x": 1, "z": 2}}}
RISK = {"file": "events.csv", "dist": "beta", "mean": "p", "se": "p_se"}
COST = {"file": "events.csv", "dist": "gamma", "mean": "Unit cost", "se": "spread * unit_cost"}
EVENTS = {"risk": RISK, "cost": COST, "spread": 0.1}
EQUATIONS = {"coef": {"file": "equations.csv", "column": "all"}, "age": 60}


@pytest.fixture
def folder(write, tmp_path):
    write("events.csv", "event,p,p_se,Unit cost\nnausea,0.2,0.02,100\nskin rash,0.1,0.05,50\n")
    write("equations.csv", "term,stroke,mi,notes\n(Intercept),-3,-4,a\nage,0.01,,b\n")
    write("os.csv", "draw,shape\n1,1.5\n2,2.5\n3,4.5\n")
    write("pfs.csv", "draw,scale\n3,45\n1,15\n2,25\n")
    return tmp_path


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(a * b)", 70),
        ("sum(-a^2 + 1)", -3),
        ("sum(min(b, 20, 15 * a))", 30),
        ("sum(ifelse(a == 2, b, 0.5))", 30.5),
        ("sum(sqrt(a * a)) + sum(a in (2, 3))", 4),
        ("sum(both) + both.y", 130),
        ("linear(a * 2, x=3, y=4)", 22),
    ],
)
def test_arithmetic_matches_entries_by_name(formula, expected):
    assert value(formula, parameters=FIXED, variables={"both": "a * b"}) == expected


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=1, max_size=6), st.randoms())
def test_a_sum_of_products_does_not_depend_on_the_order_of_entries(pairs, random):
    shuffled = random.sample(list(enumerate(pairs)), len(pairs))
    parameters = {
        "a": {"mean": {f"e{position}": pair[0] for position, pair in enumerate(pairs)}},
        "b": {"mean": {f"e{position}": pair[1] for position, pair in shuffled}},
        "total": "sum(a * b)",
    }
    assert load(parameters=parameters).parameters.named["total"].value == sum(a * b for a, b in pairs)


def test_a_strategy_chooses_a_vector_or_sets_an_entry():
    strategies = {"A": {"risk": "a"}, "B": {"risk": "b / 2"}, "C": {"risk": "a", "a.x": 100}}
    assert values("sum(risk)", parameters=FIXED, strategies=strategies) == {"A": 3, "B": 20, "C": 102}


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("sum(a * c)", {}, "only a has 'y', and only c has 'z'"),
        ("a * b", {}, "add up its entries with sum"),
        ("a", {}, "a is a vector, so name one of its entries (a.x, a.y)"),
        ("sum(2)", {}, "write a + b"),
        ("sum(a, b)", {}, "sum adds up one vector"),
        ('sum(a * "x")', {}, "is text"),
        ("v.z", {"variables": {"v": "a"}}, "v has no entry 'z'"),
        ("v", {"variables": {"v": "a"}}, "v is a vector"),
        ("0", {"trackers": {"v": "a"}}, "a is a vector"),
        ("0", {"population": {"attributes": {"v": "a"}}}, "a is a vector"),
    ],
)
def test_a_vector_is_refused_where_it_has_no_meaning(formula, options, message):
    assert message in refusal(formula, parameters=FIXED, **options)


def test_each_row_has_its_own_independent_distribution(folder):
    assert value("sum(risk * cost)", folder, parameters=EVENTS) == pytest.approx(25)
    draws = drawn(costing("sum(risk * cost)", folder, parameters=EVENTS), 2000).drop(columns="draw")
    expected = {
        "risk.nausea": stats.beta(79.8, 319.2),
        "risk.skin rash": stats.beta(3.5, 31.5),
        "cost.nausea": stats.gamma(100, scale=1),
        "cost.skin rash": stats.gamma(100, scale=0.5),
    }
    for name, distribution in expected.items():
        assert stats.kstest(draws[name], distribution.cdf).pvalue > 0.001
    assert (draws.corr().abs() > 0.08).sum().tolist() == [1, 1, 1, 1]


def test_another_file_keeps_the_draws_of_the_rows_that_it_shares(folder, write):
    other = write("other.csv", "event,p_se,p\nfever,0.01,0.3\nnausea,0.02,0.2\n")
    before = drawn(costing("sum(risk)", folder, parameters={"risk": RISK}), 3)
    after = drawn(costing("sum(risk)", folder, parameters={"risk": RISK}, tables={"risk": other}), 3)
    assert after["risk.nausea"].tolist() == before["risk.nausea"].tolist()
    assert "risk.fever" in after


def test_fixing_one_row_leaves_the_others_drawn(folder):
    model = costing("sum(risk)", folder, parameters={"risk": RISK}, overrides={"risk.skin_rash": 0.5})
    assert [parameter.name for parameter in model.parameters.uncertain] == ["risk.nausea"]


def test_dsa_varies_each_row_over_its_range_or_its_interval(folder):
    parameters = {"risk": RISK, "cost": {**COST, "range": ["unit_cost / 2", 200]}, "spread": 0.1}
    model = costing('sum(risk * cost) * (strategy == "B")', folder, parameters=parameters, strategies=["A", "B"])
    tornado = healthsim.run_dsa(model)["tornado"]
    costs = tornado.set_index("parameter")[["incremental_cost_low", "incremental_cost_high"]]
    assert costs.loc["cost.nausea"].tolist() == pytest.approx([15, 45])
    assert costs.loc["risk.nausea"].tolist() == pytest.approx(5 + 100 * stats.beta(79.8, 319.2).ppf([0.025, 0.975]))


@pytest.mark.parametrize(
    ("rows", "spec", "message"),
    [
        ("a,0.2,0.02\nb,0.5,0.9", {}, "events.csv:3: risk.b"),
        ("a,0.2,0.02\nb,0.5,", {}, "events.csv:3: column p_se: the cell is empty"),
        ("a,0.2,0.02\na,0.5,0.1", {}, "'a' is also the name of line 2"),
        ("a,0.2,0.02", {"se": "p_sd"}, "the columns of its file are p, p_se"),
        ("a,0.2,0.02", {"alpha": "p"}, "beta is given by"),
        ("a,0.2,0.02", {"dist": "dirichlet"}, "a dirichlet is not read from a 'file'"),
    ],
)
def test_a_faulty_row_or_argument_is_refused(folder, write, rows, spec, message):
    write("events.csv", f"event,p,p_se\n{rows}\n")
    assert message in refusal("sum(risk)", folder, parameters={"risk": RISK | spec})


def test_column_all_gives_a_vector_for_each_column(folder):
    assert value("linear(coef.stroke) + 10 * linear(coef.MI)", folder, parameters=EQUATIONS) == pytest.approx(-42.4)
    changed = {"coef.stroke.cons": "coef.stroke.cons + 1"}
    assert value("linear(coef.stroke)", folder, parameters=EQUATIONS, overrides=changed) == pytest.approx(-1.4)


def test_column_all_takes_a_covariance_across_its_columns(folder, write):
    write("equations.csv", "term,stroke,mi\nage,1,2\n")
    write("vcov.csv", ",mi.age,stroke.age\nmi.age,4,2\nstroke.age,2,1\n")
    coef = {**EQUATIONS["coef"], "covariance": "vcov.csv"}
    draws = drawn(costing("coef.mi.age + coef.stroke.age", folder, parameters={"coef": coef}), 5)
    assert draws["coef.mi.age"].tolist() == pytest.approx((2 * draws["coef.stroke.age"]).tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,stroke,mi\nage,NaN,2\nmale,1,1\n", "'NaN' stands where a number is needed"),
        ("stroke,mi\n0.5,2\n-1,3\n", "the first column must name the rows"),
    ],
)
def test_column_all_refuses_a_failed_estimate_and_a_file_without_names(folder, write, text, message):
    write("equations.csv", text)
    assert message in refusal("0", folder, parameters=EQUATIONS)


def test_a_column_that_is_headed_all_is_read_alone(folder, write):
    write("equations.csv", "term,men,All\nage,1,2\n")
    assert value("linear(coef)", folder, parameters=EQUATIONS) == 120


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("linear(coef)", "they are coef.stroke, coef.mi"),
        ("linear(coef.strok)", "coef.stroke"),
        ("coef.mi.age", "name one of its entries"),
    ],
)
def test_a_column_must_be_named(folder, formula, message):
    assert message in refusal(formula, folder, parameters=EQUATIONS)


@pytest.mark.parametrize("second", ["pfs.csv", {"file": "plain.csv", "columns": {"scale": "shape"}}])
def test_draws_from_several_files_stay_paired(folder, write, second):
    write("plain.csv", "shape\n15\n25\n45\n")
    model = costing("fit.shape + fit.scale", folder, parameters={"fit": {"draws": ["os.csv", second]}})
    draws = drawn(model, 30)
    assert set(zip(draws["fit.shape"], draws["fit.scale"], strict=True)) == {(1.5, 15), (2.5, 25), (4.5, 45)}
    assert len(model.files) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scale\n1\n2\n", "this has 2 draws, but"),
        ("shape\n1\n2\n7\n", "the column shape is in"),
        ("draw,scale\n1,1\n2,5\n4,7\n", "os.csv:4: column draw"),
    ],
)
def test_files_that_cannot_be_paired_are_refused(folder, write, text, message):
    write("pfs.csv", text)
    assert message in refusal("0", folder, parameters={"fit": {"draws": ["os.csv", "pfs.csv"]}})
