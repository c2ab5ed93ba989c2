import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from healthsim_cli.errors import InputError, Place
from healthsim_cli.tables.lookup.lookup import LookupTable
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table, table_from_rows

pytestmark = pytest.mark.filterwarnings("error")
PLACE = Place("model.yaml", 3, "tables.t")
NAN, INF = np.nan, np.inf
RAGGED = "age,sex,q\n50,male,2\n40,male,1\n45,female,3\n60,female,4\n"


@pytest.fixture
def make(write):
    def build(text, columns_as=None, beyond="hold", where=None, **keys):
        table = read_table(write("t.csv", text), ReadOptions(where=where), name="t.csv")
        return LookupTable("t", table, keys, PLACE, columns_as, beyond)

    return build


def inline(rows, keys, **more):
    return LookupTable("t", table_from_rows(rows, PLACE), keys, PLACE, **more)


def numbered(labels, kind="step", **more):
    return inline([["x", "q"], *[[label, row] for row, label in enumerate(labels)]], {"x": kind}, **more)


def check(table, expected, *others):
    """Short and long arrays take different paths, and both must agree."""
    for copies in (1, 64):
        found = table.lookup(table.columns[0], np.tile(list(expected), copies), *others)
        np.testing.assert_array_equal(found, np.tile(list(expected.values()), copies))


def test_a_step_is_the_last_row_at_or_below_allowing_for_rounding():
    check(
        numbered([0, 1, 5]), {-0.1: NAN, 0: 0, 0.99999: 0, 1 - 1e-13: 1, 4.9: 1, 1e300: 2, INF: 2, -INF: NAN, NAN: NAN}
    )


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["<1 year", "1-4 years", "5 to 9", "10+"], {-1: NAN, 0: 0, 0.9: 0, 4.9: 1, 5: 2, 9.99: 2, 120: 3}),
        (["&lt;1 year", "1 year", "2 years and over"], {0.5: 0, 1.5: 1, 2: 2}),
        (["40–44", "50–54"], {44.9: 0, 45: NAN, 49.9: NAN, 50: 1, 99: 1}),
        (["40-45", "45-50", "55-60"], {44.9: 0, 45: 1, 50: 1, 50.5: NAN}),
        (["0", "1-4", "10-14"], {0.9: 0, 1: 1, 7: NAN}),
        (["0", "5", "85+"], {4: 0, 84: 1, 85: 2}),
        (["26 years", "106 years"], {26.5: 0, 27: NAN}),
        (["<18.5", "18.5-24.9", "25-29.9", "≥30"], {-3: 0, 18.5: 1, 24.95: 1, 25: 2, 30: 3}),
        (["<=25", ">25"], {25: 0, 25.5: 1}),
        (["76-80", "81-85", ">85"], {85.5: 1, 86: 2}),
        (["Under 65", "65-84", "over 85"], {64.9: 0, 84.9: 1, 85: 2}),
        (["(40,45]", "(45,50]"], {40: NAN, 45: 0, 45.001: 1}),
        (["[40,45)", "[45,Inf)"], {40: 0, 45: 1}),
        (["0-5 months", "6-11 months", "1-4 years"], {0.49: 0, 0.5: 1, 0.99: 1, 1: 2}),
        (["0-5 months", "6-11 months"], {5.5: 0, 6: 1}),
        (["Y_LT5", "Y5-9", "Y_GE10"], {4: 0, 9: 1, 10: 2}),
    ],
)
def test_bands_cover_what_they_say_and_no_more(labels, expected):
    check(numbered(labels), expected)


def test_exact_keys_may_be_numbers_bands_or_both_with_words():
    check(numbered([0.1, 0.3, 1e9], "exact"), {0.1 + 0.2: 1, 0.2: NAN, 1e9: 2, 2e9: NAN})
    table = numbered(["40-44", "45-49", "Unknown"], "exact")
    check(table, {44.9: 0, 50: NAN, table.code(0, " 45 to 49"): 1, table.code(0, "UNKNOWN"): 2, table.code(0, "41"): 0})
    assert np.isnan(table.code(0, "40-49"))


def test_overlapping_bands_can_be_exact_labels_but_not_steps():
    table = numbered(["15-19", "15-49"], "exact")
    assert table.is_text(0)
    check(table, {table.code(0, "15-49"): 1})
    with pytest.raises(InputError, match="'15-49' overlaps '15-19'"):
        numbered(["15-19", "15-49"])


def test_each_sex_steps_through_its_own_ages(make):
    table = pickle.loads(pickle.dumps(make(RAGGED, age="step", sex="exact")))
    check(table, {40: 1, 47: 1, 61: 2}, table.code(1, " MALE "))
    check(table, {44: NAN, 55: 3, 60: 4}, table.code(1, "female"))
    assert table.breakpoints(0).tolist() == [40, 45, 50, 60]
    assert table.past_end(0) == 50


def test_each_sex_is_interpolated_between_its_own_ages(make):
    table = make(RAGGED, age="linear", sex="exact", beyond="error")
    check(table, {39: NAN, 45: 1.5, 47.5: 1.75, 50: 2, 50.1: NAN, NAN: NAN, INF: NAN}, table.code(1, "male"))


def test_past_the_end_holds_unless_it_is_an_error():
    check(numbered([0, 10], beyond="error"), {10: 1, 10.1: NAN})
    check(numbered(["0-9", "10-19"], beyond="error"), {19.9: 1, 20: NAN})
    check(numbered(["0-9", "10+"], beyond="error"), {200: 1})
    check(numbered(["0", "10+"], "linear", beyond="error"), {5: 0.5, 200: 1})
    assert [numbered(labels).past_end(0) for labels in ([0, 10], ["0-9", "10-19"], ["0", "10+"])] == [10, 20, INF]
    assert numbered(["0-9", "20-29"], beyond="error").breakpoints(0).tolist() == [0, 10, 20, 30]


def test_an_empty_cell_spoils_only_what_needs_it(make):
    check(make("x,q\n0,1\n1,\n2,3\n3,5\n", x="linear"), {0: 1, 0.5: NAN, 1.5: NAN, 2 - 1e-12: 3, 2.5: 4})
    check(make("x,q\n0,1\n1,\n2,3\n", x="step"), {0.9: 1, 1: NAN, 2: 3})


def test_columns_become_the_last_key(make):
    table = make("age,male,female\n40,1,2\n50,3,\n", "sex", sex="exact", age="step")
    assert (table.key_names, table.kinds, len(table.columns)) == (["age", "sex"], ["step", "exact"], 1)
    codes = np.array([table.code(1, "male"), table.code(1, "female")])
    np.testing.assert_array_equal(table.lookup("value", np.array([[45], [55]]), codes), [[1, 2], [3, NAN]])
    assert "t.csv:3: column female is empty" in table.explain("value", 55, codes[1])
    years = make("age,2020,2010\n40,3,1\n50,7,5\n", "year", age="step", year="linear")
    assert years.lookup("value", 50, 2015) == 6


def test_a_year_with_no_numbers_is_not_stepped_over(make):
    table = make("age,2000,2010,2020\n40,1,,3\n50,4,,6\n", "year", age="step", year="step")
    assert np.isnan(table.lookup("value", 40, 2015))
    with pytest.raises(InputError, match="column 2010: 'x' is not a number"):
        make("age,2000,2010\n40,1,x\n50,4,x\n", "year", age="step", year="step")


def test_a_column_fixed_by_where_is_not_a_value(make):
    table = make("year,area,age,q\n2019,UK,40,1\n2020,UK,40,2\n", where={"year": "2020"}, age="step")
    assert (table.columns, table.find_column("Q"), table.find_column("z")) == (["q"], "q", None)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ((30, 0), "age = 30, sex = m: that is below the first age, '40-44' (t.csv:2)"),
        ((47, 0), "the gap between '40-44' (t.csv:2) and '50-54' (t.csv:3)"),
        ((55, 0), "past the last age, '50-54' (t.csv:3)"),
        ((40, 1), "the cell at t.csv:4: column q is empty"),
        ((40, NAN), "t.csv has sex m, f only"),
        ((NAN, 0), "age is not a number"),
    ],
)
def test_each_missing_value_is_explained(make, arguments, reason):
    table = make("age,sex,q\n40-44,m,1\n50-54,m,2\n40-44,f,\n", age="step", sex="exact", beyond="error")
    assert np.isnan(table.lookup("q", *arguments))
    assert reason in table.explain("q", *arguments)


@pytest.mark.parametrize("kind", ["exact", "step", "linear"])
def test_a_hole_in_a_grid_is_not_filled_from_a_neighbour(make, kind):
    table = make("a,b,q\n0,0,1\n0,1,2\n1,0,3\n", a=kind, b=kind)
    assert np.isnan(table.lookup("q", 1, 1))
    assert "no row with them together" in table.explain("q", 1, 1)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("year,age,q\n2019,40,1\n2020,40,2\n2020,41,3\n", {"age": "step"}, "`where: {year: '2019'}`"),
        ("sex,q\nMale,1\nmale ,2\n", {"sex": "exact"}, "t.csv:3: sex = Male is also on line 2"),
        ("age,q\n0.3,1\n0.30000000000000004,2\n", {"age": "step"}, "is also on line 2"),
        ("age,q\n0-4,1\n05-Sep,2\n10-14,3\n", {"age": "step"}, "turned it into a date"),
        ("age,q\n0,1\n1,2\nAll ages,9\n", {"age": "step"}, "`last_row: 3`"),
        ("age,q\n0,1\n,2\n", {"age": "step"}, "t.csv:3: column age: a key cannot be empty"),
        ("age,q\n0,1\n1,2\n2,O.3\n", {"age": "step"}, "t.csv:4: column q: 'O.3' is not a number"),
        ("age,q\n0-4,1\n5-9,2\n", {"age": "linear"}, "write `age: step`"),
        ("sex,q\nm,1\nf,2\n", {"sex": "step"}, "write `sex: exact`"),
        ("ages,q\n0,1\n", {"age": "step"}, "did you mean 'ages'"),
        ("age\n0\n", {"age": "step"}, "no column of values"),
    ],
)
def test_a_table_that_does_not_suit_its_keys_is_refused(make, text, keys, message):
    with pytest.raises(InputError) as error:
        make(text, **keys)
    assert message in str(error.value)


def test_keys_that_combine_in_too_many_ways_are_refused():
    with pytest.raises(InputError, match="which is the limit"):
        inline([[*"abcd", "q"], *[[row] * 5 for row in range(100)]], dict.fromkeys("abcd", "step"))


AXES = st.lists(st.integers(-40, 40).map(lambda value: value / 4), min_size=2, max_size=6, unique=True).map(sorted)


@given(AXES, AXES, st.integers(0, 1000))
def test_two_linear_keys_agree_with_scipy(xs, ys, seed):
    random = np.random.default_rng(seed)
    values = random.random((len(xs), len(ys)))
    rows = [[x, y, values[i, j]] for i, x in enumerate(xs) for j, y in enumerate(ys)]
    table = inline([["x", "y", "q"], *rows[::-1]], {"x": "linear", "y": "linear"}, beyond="error")
    x, y = random.uniform(-11, 11, (30, 1)), random.uniform(-11, 11, 20)
    expected = RegularGridInterpolator((xs, ys), values, bounds_error=False)((x, y))
    np.testing.assert_allclose(table.lookup("q", x, y), expected, rtol=1e-12)


@given(st.lists(st.tuples(AXES, AXES), min_size=1, max_size=3), st.integers(0, 1000))
def test_ragged_groups_agree_with_a_search_of_the_rows(groups, seed):
    random = np.random.default_rng(seed)
    value = {(g, x, y): random.random() for g, (xs, ys) in enumerate(groups) for x in xs for y in ys}
    rows = [["g", "x", "y", "q"], *[[*key, q] for key, q in value.items()]]
    table = inline(rows, {"x": "step", "g": "exact", "y": "linear"})
    for g, (xs, ys) in enumerate(groups):
        for x, y in random.integers(-88, 88, (20, 2)) / 8:
            below = [step for step in xs if step <= x]
            expected = np.interp(y, ys, [value[g, below[-1], node] for node in ys], left=NAN) if below else NAN
            np.testing.assert_allclose(table.lookup("q", x, g, y), expected, rtol=1e-12)
