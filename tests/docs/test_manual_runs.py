"""The commands that the manual shows are run, and print what it says they print."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import healthsim_cli
from healthsim_cli.cli.main import COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/engines.md", "docs/memory.md", "docs/budget.md", "docs/trees.md"]
)
def test_the_commands_of_a_page_print_what_it_shows(page, healthsim, write, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"as `([\w.]+)`:\n\n```\w+\n(.*?)^```", text, re.S | re.M):
        write(name, content)
    sessions = "".join(blocks(page, "console")).split("$ healthsim ")[1:]
    assert len(sessions) >= 3
    for session in sessions:
        command, *shown = session.splitlines()
        status = re.search(r"# exit status (\d)", command)
        done = healthsim(*shlex.split(command, comments=True), status=int(status[1]) if status else 0)
        printed = iter((done.stdout + done.stderr).splitlines())
        for line in shown:
            assert line == "..." or line in printed, f"{command} does not print {line!r}:\n{done.stdout}"


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_makefile_for_a_batch_runs_and_then_has_nothing_to_do(healthsim, tmp_path):
    healthsim("init", "hip_replacement", ".")
    (makefile,) = blocks("docs/batch.md", "make")
    (tmp_path / "Makefile").write_text(makefile)
    environment = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MAKEFLAGS": "",
    }
    subprocess.run(["make", "results/ten_years/report.html"], cwd=tmp_path, env=environment, check=True)
    assert healthsim_cli.read_results(tmp_path / "results/ten_years").run["scenario"] == "ten_years"
    assert (
        subprocess.run(["make", "-q", "results/ten_years/report.html"], cwd=tmp_path, env=environment).returncode == 0
    )


def test_the_python_examples_run(healthsim, tmp_path, monkeypatch, capsys):
    healthsim("init", "hip_replacement", ".")
    monkeypatch.chdir(tmp_path)
    from_file, from_mapping = blocks("docs/batch.md", "python")
    exec(from_file, {})
    assert "frontier" in capsys.readouterr().out
    exec(from_mapping, {})
    assert "care" in capsys.readouterr().out


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/batch.md").read_text(encoding="utf-8")
    for name in set(healthsim_cli.__all__) - {"__version__"}:
        assert getattr(healthsim_cli, name).__doc__
        assert f"`{name}" in manual


def test_every_command_is_documented():
    manual = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    assert [name for name in COMMANDS if f"| `{name}" not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], anchor


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_every_page_is_in_the_navigation_and_the_index(page):
    assert re.search(rf" {re.escape(page.name)}$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.M)
    assert page.name == "index.md" or f"]({page.name})" in (ROOT / "docs/index.md").read_text(encoding="utf-8")
