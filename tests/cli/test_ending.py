"""The command ends its own process quickly, and loses nothing by it."""

import subprocess
import sys

import pytest

from healthsim_cli.version import __version__

WITH_A_COMMAND = """
import atexit, sys
from healthsim_cli.cli import check, main

class Module:
    def __del__(self, write=sys.stdout.write):
        write(", taken apart")

sys.modules["other"] = Module()

def command():
    atexit.register(print, "tidied", end="")
    {ending}

check.command = command
main.main()
"""

CARRIES_ON = """
import atexit, contextlib, runpy, sys

atexit.register(print, "tidied")
with contextlib.suppress(SystemExit):
    runpy.run_module("healthsim_cli", run_name="__main__", alter_sys=True)
sys.exit(3)
"""


def run(script, text, *arguments):
    script.write_text(text)
    return subprocess.run([sys.executable, script, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(("name", "printed"), [("healthsim", "tidied"), ("healthsim.py", "tidied, taken apart")])
def test_the_libraries_tidy_up_and_all_the_output_is_written(tmp_path, name, printed):
    done = run(tmp_path / name, WITH_A_COMMAND.format(ending="sys.exit(3)"), "check")
    assert (done.returncode, done.stdout, done.stderr) == (3, printed, "")


def test_a_crash_ends_with_its_traceback(tmp_path):
    done = run(tmp_path / "healthsim", WITH_A_COMMAND.format(ending="1 / 0"), "check")
    assert done.returncode == 1 and "ZeroDivisionError" in done.stderr


def test_a_script_that_runs_the_command_and_carries_on_has_its_own_ending(tmp_path):
    done = run(tmp_path / "script.py", CARRIES_ON, "--version")
    assert (done.returncode, done.stdout) == (3, f"healthsim {__version__}\ntidied\n")


def test_a_hook_that_was_registered_before_the_command_still_runs(tmp_path):
    script = "import atexit; atexit.register(print, ', and earlier', end='')" + WITH_A_COMMAND.format(ending="pass")
    assert run(tmp_path / "healthsim", script, "check").stdout.startswith("tidied, and earlier")
