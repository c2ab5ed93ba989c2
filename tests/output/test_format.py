import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli.output import columns
from healthsim_cli.output.format import digits_to_tell_apart, icer_text, number, p_value, percent, significant


def estimate(*values):
    return str(columns.estimate_cell(*values))


def estimates(*values):
    return [str(cell) for cell in columns.estimates(*values).cells]


def numbers(values):
    return [str(cell) for cell in columns.amounts(values).cells]


@pytest.mark.parametrize(
    ("value", "text"),
    [(14.6312, "14.63"), (12345.6, "12,346"), (-0.04217, "-0.04217"), (-0.0, "0"), (math.nan, ""), (3e-12, "3e-12")],
)
def test_numbers_have_sensible_digits(value, text):
    assert number(value) == text


def test_estimates_read_like_a_papers():
    assert estimate(14.6312, 13.6089, 15.6021) == "14.63 (13.61, 15.60)"
    assert estimate(14.6312) == estimate(14.6312, 14.6312, 14.6312) == "14.63"
    assert estimates([14.6312], [14.6309], [14.6315]) == ["14.6312 (14.6309, 14.6315)"]


def test_a_column_shares_its_decimals_and_shows_its_small_values():
    assert numbers([512.43, 610.31]) == ["512.4", "610.3"]
    assert numbers([12.0, 0.0042, 0.0, math.nan]) == ["12.0000", "0.0042", "0.0000", ""]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_no_value_loses_its_sign_or_reads_as_zero(values):
    for value, text in zip(values, numbers(values), strict=True):
        shown = float(text.replace(",", ""))
        assert (shown > 0, shown < 0) == (value > 0, value < 0)


def test_only_a_certainty_reads_as_one():
    assert [percent(share) for share in (0, 1e-5, 0.1234, 0.99999, 1)] == ["0.0%", "<0.1%", "12.3%", ">99.9%", "100.0%"]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1000, 0.5), "2,000"),
        ((-1000, 0.5), "dominates"),
        ((0, 0.5), "dominates"),
        ((-1000, 0), "dominates"),
        ((1000, -0.5), "dominated"),
        ((1000, 0), "dominated"),
        ((-1000, -0.5), "2,000 saved per unit lost"),
        ((0, 0), "no difference"),
        ((math.nan, math.nan), ""),
        ((1000, 0.5, (1500, 2600)), "2,000 (1,500, 2,600)"),
        ((1000, 0.5, (-300, 2600)), "2,000 (dominates, 2,600)"),
        ((1000, 0.5, (math.nan, math.nan)), "2,000 (unbounded)"),
    ],
)
def test_an_icer_is_a_bare_number_only_where_more_health_costs_more(arguments, text):
    cell = columns.icer_cell(*arguments)
    assert icer_text(*arguments) == str(cell) == text
    assert math.isfinite(cell.value) == (arguments[0] > 0 and arguments[1] > 0)


def test_an_input_keeps_its_whole_digits_and_gains_more_to_differ_from_another():
    assert [significant(value) for value in (0.035, 12345.6, 1.23456, -0.0)] == ["0.035", "12,346", "1.235", "0"]
    assert digits_to_tell_apart([1.00001, 1.00002]) == 6


@pytest.mark.parametrize(("value", "text"), [(0.0421, "0.042"), (0.001, "0.001"), (0.0009, "<0.001"), (math.nan, "")])
def test_only_a_small_p_value_reads_as_small(value, text):
    assert p_value(value) == text
