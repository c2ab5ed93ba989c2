import os
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")

START = """
import atexit, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(*ignored):
    signal.raise_signal(signal.SIGINT)
def instead_of_check(function):
    from healthsim_cli.cli import check
    check.command = function
"""
WHILE_LOADING = """
sys.addaudithook(lambda event, details: event == "import" and details[0] == "typer" and press())
"""
TWICE = """
@instead_of_check
def command():
    try:
        press()
    finally:
        press()
        print("tidied")
"""
IN_A_FINALISER = """
class Garbage:
    __del__ = press
@instead_of_check
def command():
    Garbage()
    for _ in range(3000):
        time.sleep(0.01)
"""
AT_EXIT = """
instead_of_check(lambda: None)
atexit.register(press)
"""


@pytest.mark.parametrize(
    ("when", "status", "printed"),
    [(WHILE_LOADING, 130, ""), (TWICE, 130, "tidied\n"), (IN_A_FINALISER, 130, ""), (AT_EXIT, 0, "")],
    ids=["while loading", "twice", "in a finaliser", "at exit"],
)
def test_ctrl_c_never_ends_in_a_traceback(root, when, status, printed):
    script = textwrap.dedent(START + when) + "from healthsim_cli.__main__ import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "check"], cwd=root, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (status, printed)
    assert done.stderr in ("", "interrupted\n")
