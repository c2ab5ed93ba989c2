import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli.tables.cells import protect, unprotect


@pytest.mark.parametrize(
    ("text", "written"), [("=1+1", "'=1+1"), ("-x", "'-x"), ("'@a", "''@a"), ("'tis", "'tis"), ("a=b", "a=b")]
)
def test_what_a_spreadsheet_would_run_gets_one_apostrophe(text, written):
    assert protect(text) == written


@given(st.text("'=+-@\t\r a", max_size=5))
def test_protection_is_undone_exactly(text):
    assert unprotect(protect(text)) == text
    assert not protect(text).startswith(("=", "+", "-", "@", "\t", "\r"))
