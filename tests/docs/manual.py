"""Reads the manual's pages: their code blocks, the files that they say to save, and their commands."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@dataclass
class Command:
    words: list[str]
    status: int = 0
    output: list[str] = field(default_factory=list)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, *languages):
    """The code blocks in those languages, in order, each as (language, code)."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", text_of(page), re.S | re.M)
    return [(language, code) for language, code in found if language in languages]


def each_page_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def save_files(page, folder):
    """Writes each block that follows "as `NAME`:"."""
    for name, content in re.findall(r"as `([\w.]+)`:\n\n```\w+\n(.*?)^```", text_of(page), re.S | re.M):
        (folder / name).write_text(content, encoding="utf-8")


def commands(language, code):
    """The commands of an `sh` or a `console` block. Of a pipeline, only the first is kept."""
    found = []
    for line in code.replace("\\\n", " ").splitlines():
        if language == "console" and not line.startswith("$ "):
            found[-1].output.append(line)
            continue
        words = shlex.split(line.removeprefix("$ ").partition(" | ")[0], comments=True)
        status = re.search(r"# exit status (\d)", line)
        if words:
            found.append(Command(words, int(status[1]) if status else 0))
    return found
