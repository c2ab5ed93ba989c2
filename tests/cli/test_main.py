import errno
import os
import subprocess
import sys

import pytest

from healthsim_cli.cli import check
from healthsim_cli.cli.main import build_app, run
from healthsim_cli.errors import InputError
from healthsim_cli.parallel.machine import WorkerError
from healthsim_cli.version import __version__


def test_the_version_is_printed(healthsim):
    assert healthsim("--version").stdout == f"healthsim {__version__}\n"


def test_help_imports_nothing_heavy(healthsim):
    done = healthsim("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pyarrow", "scipy", "pydantic", "matplotlib", "yaml", "rich"}


@pytest.mark.parametrize("name", [command.name for command in build_app().registered_commands])
def test_each_commands_help_has_an_example(name, capsys):
    assert run([name, "--help"]) == 0
    assert f"healthsim {name}" in capsys.readouterr().out.partition("Example")[2]


def test_the_shell_completes_commands(healthsim):
    asking = {"_HEALTHSIM_COMPLETE": "complete_bash", "COMP_WORDS": "healthsim coh", "COMP_CWORD": "1"}
    assert healthsim(env=asking).stdout.split() == ["cohort"]


@pytest.mark.parametrize(
    "arguments",
    ["", "chort m.yaml", "cohort", "micro m.yaml -n 0", "psa m.yaml --draws many", "cohort m.yaml --wtp nan"],
)
def test_bad_usage_has_status_2(arguments, capsys):
    assert run(arguments.split()) == 2
    assert "Usage" in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("a.yaml:1: one", "a.yaml:2: two"), 2, "a.yaml:1: one\na.yaml:2: two\n"),
        (PermissionError(errno.EACCES, "denied", "out"), 2, "out: Permission denied"),
        (OSError(errno.ENOSPC, "Error writing bytes"), 2, "could not be written: No space left"),
        (MemoryError(), 2, "not enough memory"),
        (WorkerError("a worker died"), 2, "a worker died"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_each_failure_has_its_message_and_status(monkeypatch, capsys, error, status, message):
    def fail():
        raise error

    monkeypatch.setattr(check, "command", fail)
    assert run(["check"]) == status
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out


def test_help_through_a_closed_pipe_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as pipe:
        done = subprocess.run([sys.executable, "-m", "healthsim_cli", "--help"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")


def test_printing_saved_results_does_not_import_the_model_files_schema():
    script = "import sys, healthsim_cli.cli.session; print('healthsim_cli.spec' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
