"""The commands and the Python on the manual's pages run, and print what the pages show."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import healthsim_cli as healthsim
from healthsim_cli.cli.main import build_app, run
from healthsim_cli.output.sections.section import Figure
from healthsim_cli.parallel import machine
from tests.docs.manual import ROOT, blocks, commands, each_page_with, save_files, text_of

NOT_RUN = {
    "calibration.md": "tests/cli/test_calibrate_command.py runs its example",
    "cluster.md": "it needs a cluster",
    "fitting.md": "test_fitting_guide.py runs it",
    "other-results.md": "its commands are for the reader's own files",
    "reproductions.md": "tests/examples runs the scripts",
    "verify.md": "its commands are for the reader's own models",
}
SHOWN_BY_OTHER_TESTS = {"sensitivity.md"}  # tests/cli/test_dsa_command.py compares its console blocks
OUTPUT_IN_TEXT_BLOCKS = {"cea.md", "value-of-information.md"}
READERS_FILES = {
    "norms.csv",
    "b=equations.csv",
    "counts=my_counts.csv",
    "mortality=my_life_table.csv",
    "population=my_patients.csv",
}
SMALL_SIZES = {"--draws": 4, "-n": 200}


@pytest.fixture(scope="module")
def subcommands():
    return typer.main.get_command(build_app()).commands


@each_page_with("sh", "console")
def test_every_command_has_only_options_that_exist(page, subcommands):
    for block in blocks(page, "sh", "console"):
        for command in commands(*block):
            program, *arguments = without_redirection(command.words)
            if program == "healthsim" and arguments != ["--version"]:
                name, *options = arguments
                assert subcommands[name].make_context(name, options).args == []


@each_page_with("sh", "console", "python")
def test_a_page_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    if page.name in NOT_RUN:
        pytest.skip(NOT_RUN[page.name])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(machine, "usable_cores", lambda: 1)
    monkeypatch.setattr(Figure, "make", lambda figure, view: iter(()))  # drawing is slow, and tests/output covers it
    prepare_folder(page, tmp_path)
    shows_text = page.name in OUTPUT_IN_TEXT_BLOCKS
    printed = []
    for language, code in blocks(page, "sh", "console", "python", "text"):
        if language == "python":
            exec(code, {})
        elif language == "text":
            assert not shows_text or missing(code.splitlines(), printed) is None
        elif language == "sh" or page.name not in SHOWN_BY_OTHER_TESTS:
            for command in commands(language, code):
                is_shown = shows_text or language == "console"
                output = follow(command, capsys, is_shown)
                assert missing(command.output, output) is None, "\n".join(output)
                printed += output


def prepare_folder(page, folder):
    """Gives a page the files that it says to save, the repository's examples, and the hip model if it names that."""
    save_files(page, folder)
    text = text_of(page)
    if "configs/" in text:
        for name in ("configs", "sample_inputs"):
            shutil.copytree(ROOT / name, folder / name)
    if " hip_replacement.yaml" in text or '"hip_replacement.yaml"' in text:
        healthsim.copy_example("hip_replacement", folder)


def follow(command, capsys, is_shown):
    """Does what a line says, and returns what it prints. Lines that install or build something are passed over."""
    program, *arguments = without_redirection(command.words)
    if program == "cd":
        os.chdir(arguments[0])
    elif program == "printf":
        Path(command.words[-1]).write_text(arguments[0].replace("\\n", "\n"), encoding="utf-8")
    elif program == "healthsim" and READERS_FILES.isdisjoint(arguments):
        status = run(arguments if is_shown else made_quick(arguments))
        printed = capsys.readouterr()
        assert status == command.status, printed.err
        return (printed.out + printed.err).splitlines()
    return []


def without_redirection(words):
    return words[: words.index(">")] if ">" in words else words


def made_quick(arguments):
    """The same command, with few draws and people."""
    arguments = list(arguments)
    for option, size in SMALL_SIZES.items():
        if option in arguments:
            arguments[arguments.index(option) + 1] = str(size)
    return arguments


def missing(shown, printed):
    """The first line that is shown but not printed in that order, or None."""
    rest = iter(printed)
    return next((line for line in shown if line != "..." and line not in rest), None)


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_makefile_for_a_batch_runs_and_then_has_nothing_to_do(tmp_path):
    healthsim.copy_example("hip_replacement", tmp_path)
    ((_, makefile),) = blocks("docs/batch.md", "make")
    (tmp_path / "Makefile").write_text(makefile)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "MAKEFLAGS": "", "MAKELEVEL": "0"}  # as if not run by `make test`

    def make(*arguments):
        return subprocess.run(["make", *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert make("results/ten_years/summary.csv").returncode == 0
    assert healthsim.read_results(tmp_path / "results/ten_years").run["scenario"] == "ten_years"
    assert make("--question", "results/ten_years/summary.csv").returncode == 0
    still_to_do = make("--dry-run", "results/ten_years/report.html").stdout
    assert still_to_do == "healthsim report results/ten_years --wtp 20000 --quiet\n"
