import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli import shell
from healthsim_cli.cli.flags import as_flag
from healthsim_cli.options import Option
from healthsim_cli.verify.command_line import record_command


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shell, "IS_WINDOWS", True)
    monkeypatch.delenv("MSYSTEM", raising=False)
    monkeypatch.delenv("PROMPT", raising=False)


@pytest.mark.parametrize(
    ("variable", "word", "printed"),
    [
        (None, r"models\café.yaml", r"models\café.yaml"),
        (None, r"C:\My models\a.yaml", r'"C:\My models\a.yaml"'),
        (None, "My models\\", r'"My models\\"'),
        (None, "R&D", '"R&D"'),
        (None, 'sex=="f"', '"sex==""f"""'),
        (None, "", '""'),
        (None, "Jo's $5", "'Jo''s $5'"),
        ("PROMPT", "Jo's $5", '"Jo\'s $5"'),
        ("MSYSTEM", r"models\a.yaml", r"'models\a.yaml'"),
    ],
)
def test_a_word_is_quoted_for_the_windows_shell_in_use(windows, monkeypatch, variable, word, printed):
    if variable:
        monkeypatch.setenv(variable, "set")
    assert shell.quoted(word) == printed


def test_a_suggested_command_is_quoted(windows):
    assert record_command("my model.yaml") == 'healthsim verify --record "my model.yaml"'


@pytest.mark.skipif(shell.IS_WINDOWS, reason="needs a POSIX shell's rules")
@given(st.text("ab $&'\"(<", min_size=1))
def test_a_flags_value_reads_back_as_one_word(value):
    assert shlex.split(as_flag(Option("scenario", value))) == ["--scenario", value]
