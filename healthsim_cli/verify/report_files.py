"""The files to which a verification is written, besides being printed."""

from __future__ import annotations

import os
from pathlib import Path

from healthsim_cli.errors import Place
from healthsim_cli.verify.outcome import Verification
from healthsim_cli.verify.printing import as_junit, as_markdown


class ReportFiles:
    """The JUnit and the Markdown file, where they are asked for. Making it checks their names, before any run."""

    def __init__(self, junit: str | os.PathLike[str] | None, markdown: str | os.PathLike[str] | None) -> None:
        given = [(Path(file), render) for file, render in ((junit, as_junit), (markdown, as_markdown)) if file]
        self._renderers = dict(given)
        for path in self._renderers:
            if path.is_dir() or path.suffix in (".yaml", ".yml") or len(self._renderers) < len(given):
                raise Place(str(path)).error("give each report a file of its own, such as verify.xml or verify.md")

    def write(self, verification: Verification) -> None:
        for path, render in self._renderers.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(render(verification), encoding="utf-8", errors="backslashreplace")
