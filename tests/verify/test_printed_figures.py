import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli.verify.printed import read_cell, read_figure


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("15.80", 15.8, 0.01),
        ("15.8", 15.8, 0.1),
        ("75,976", 75976, 1),
        ("1.417524e-07", 1.417524e-7, 1e-13),
        ("1.0E7", 1e7, 1e6),
        ("−46", -46, 1),
        ("12.5%", 0.125, 0.001),
        ("£1,273.50", 1273.5, 0.01),
        (".05", 0.05, 0.01),
        ("kr.120", 120, 1),
    ],
)
def test_a_figure_is_as_precise_as_its_last_digit(text, value, unit):
    figure = read_figure(text)
    assert (figure.value, figure.unit) == (value, pytest.approx(unit, abs=0))


def test_a_decimal_comma_counts_digits_too():
    figure = read_figure("1.234,50", ",")
    assert (figure.value, figure.unit) == (1234.5, 0.01)


@pytest.mark.parametrize(
    "text",
    ["255 (−1, 1,680)", "255 [-1; 1680]", "255 (-1 to 1680)", "255 (-1–1680)", "255(-1-1680)", "255 (-1 - 1680)"],
)
def test_intervals_are_read_in_the_usual_spellings(text):
    cell = read_cell(text)
    assert [figure.value for figure in (cell.figure, *cell.limits)] == [255, -1, 1680]


def test_one_number_in_brackets_is_a_standard_error():
    cell = read_cell("141,211 (1,080)")
    assert (cell.figure.value, cell.se.value, cell.limits) == (141211, 1080, None)


@pytest.mark.parametrize("text", ["dominated", "5 (1,2)", "5 (1, 2, 3)", "5 (-1)", "0,562"])
def test_anything_else_is_a_word(text):
    assert read_cell(text).figure.value is None


@given(st.floats(-1e9, 1e9), st.integers(0, 6), st.sampled_from([",.{}f", ".{}e", ".{}%"]))
def test_a_rounded_number_is_within_half_a_unit_of_its_figure(value, digits, style):
    figure = read_figure(format(value, style.format(digits)))
    assert abs(figure.value - value) <= figure.unit / 2 + 1e-15 * abs(value) + 1e-300


@given(st.text("0123456789.,()[]-–e% to;", max_size=20), st.sampled_from(".,"))
def test_any_cell_is_read_as_a_figure_or_a_word(text, mark):
    figure = read_cell(text, mark).figure
    assert figure.unit > 0
    assert figure.text in text
