"""The outcome of `verify` for the terminal, and as Markdown, JUnit XML and JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from healthsim_cli.output.format import counted
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.verify.outcome import Check, FileOutcome, RunOutcome, Status, all_runs, tally

_HEADINGS = ("Figure", "Published", "Obtained", "Difference", "Allowed", "Result")
_OVERVIEW = ("File", "Match", "Mismatch", "Known disagreement", "Error")
_RESULT = {Status.match: "ok", Status.mismatch: "MISMATCH", Status.disagreement: "disagrees"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _obtained(check: Check) -> str:
    """With two digits more than were published."""
    value = check.obtained
    if isinstance(value, str) or not math.isfinite(value):
        return value if isinstance(value, str) else "none"
    decimals = max(2 - check.place_value, 0)
    if 0 < abs(value) < 1e-4 and decimals > 6:
        return f"{value:.{min(max(decimals + math.floor(math.log10(abs(value))), 1), 16)}e}"
    return f"{value:,.{min(decimals, 17)}f}"


def _small(value: float, sign: str = "") -> str:
    if not math.isfinite(value):
        return ""
    return f"{value:{sign},.0f}" if abs(value) >= 10 else f"{value:{sign}.2g}" if value else "0"


def _side_by_side(run: RunOutcome) -> tuple[list[list[str]], list[str]]:
    """The rows of a run's table, and the notes that they refer to."""
    reasons = list(dict.fromkeys(check.disagreement for check in run.checks if check.disagreement))
    rows = [
        [
            *(check.name, check.published, _obtained(check), _small(check.difference, "+"), _small(check.allowed)),
            _RESULT[check.status] + (f" [{reasons.index(check.disagreement) + 1}]" if check.disagreement else ""),
        ]
        for check in run.checks
    ]
    notes = [f"[{number}] Known disagreement: {reason}" for number, reason in enumerate(reasons, 1)]
    return rows, [*notes, *(f"Warning: {warning}" for warning in run.warnings)]


def _overview(files: Sequence[FileOutcome]) -> list[list[str]]:
    return [[file.file, *(f"{count:,}" for count in tally(file.runs).values())] for file in files]


def describe(check: Check) -> str:
    """One figure and its result, in a line."""
    text = f"{check.name}: published {check.published}, obtained {_obtained(check)}"
    if math.isfinite(check.difference):
        text += f", difference {_small(check.difference, '+')}, allowed {_small(check.allowed)} ({check.tolerance})"
    if check.disagreement and check.agrees:
        text += "; this is declared a disagreement, but it agrees: remove the declaration"
    return text


def verdict(files: Sequence[FileOutcome]) -> str:
    counts = tally(all_runs(files))
    parts = [counted(counts["match"], "figure matches", "figures match")]
    parts += [counted(counts["mismatch"], "mismatch", "mismatches")] if counts["mismatch"] else []
    parts += [counted(counts["disagreement"], "known disagreement")] if counts["disagreement"] else []
    parts += [counted(counts["error"], "error")] if counts["error"] else []
    return f"{'Failed' if counts['mismatch'] or counts['error'] else 'Passed'}: {', '.join(parts)}."


def print_file(terminal: Terminal, file: FileOutcome) -> None:
    terminal.heading(file.file)
    if file.source:
        terminal.text(f"Source: {file.source}", indent=2)
    for run in file.runs:
        for warning in run.warnings if terminal.quiet else ():  # otherwise they stand under the table
            terminal.warn(f"{file.file}: {run.name}: {warning}")
        if run.checks:
            rows, notes = _side_by_side(run)
            notes = [*([f"Source: {run.source}"] if run.source else []), *notes, f"Run as: {run.command}"]
            terminal.table(run.name, _HEADINGS, rows, notes=notes)


def print_ending(terminal: Terminal, files: Sequence[FileOutcome]) -> None:
    """Failures come last and on standard error, where a long log and `--quiet` both show them."""
    if len(files) > 1:
        terminal.table("Figures by file", _OVERVIEW, _overview(files))
    terminal.heading(verdict(files))
    for run in all_runs(files):
        for check in run.checks:
            if check.status == Status.mismatch:
                terminal.error(f"{check.place.file}:{check.place.line}: {run.name}: {describe(check)}")
        for error in run.errors:
            terminal.error(error)


def as_markdown(files: Sequence[FileOutcome]) -> str:
    blocks = ["# Verification", f"**{verdict(files)}**", _markdown_table(_OVERVIEW, _overview(files))]
    for file in files:
        blocks += [f"## {_escaped(file.file)}", file.source and f"Source: {_escaped(file.source)}"]
        for run in file.runs:
            rows, notes = _side_by_side(run)
            blocks += [f"### {_escaped(run.name)}", run.source and f"Source: {_escaped(run.source)}"]
            blocks += [f"    {' '.join(run.command.splitlines())}", _markdown_table(_HEADINGS, rows)] if rows else []
            blocks += [_escaped(note) for note in (*notes, *(f"Error: {error}" for error in run.errors))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def _markdown_table(headings: Sequence[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---", *["---:"] * (len(headings) - 1)], *([_escaped(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_junit(files: Sequence[FileOutcome]) -> str:
    """A suite for each run and a case for each figure. A known disagreement is `skipped`, so it is not a pass."""
    root = ElementTree.Element("testsuites", name="healthsim verify", **_junit_counts(all_runs(files)))
    for file in files:
        for run in file.runs:
            title = f"{file.file}: {run.name}"
            suite = ElementTree.SubElement(root, "testsuite", {"name": title, **_junit_counts([run])})
            for check in run.checks:
                where = {"file": check.place.file, "line": str(check.place.line)}
                case = ElementTree.SubElement(suite, "testcase", {"classname": title, "name": check.name, **where})
                if check.status == Status.mismatch:
                    ElementTree.SubElement(case, "failure", message=describe(check)).text = describe(check)
                elif check.status == Status.disagreement:
                    message = f"Known disagreement: {check.disagreement}"
                    ElementTree.SubElement(case, "skipped", message=message).text = describe(check)
            for number, error in enumerate(run.errors, 1):
                case = ElementTree.SubElement(suite, "testcase", classname=title, name=f"error {number}")
                ElementTree.SubElement(case, "error", message=error.partition("\n")[0]).text = error
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _junit_counts(runs: Sequence[RunOutcome]) -> dict[str, Any]:
    counts = tally(runs)
    kinds = {"failures": "mismatch", "errors": "error", "skipped": "disagreement"}
    return {
        "tests": str(counts.total()),
        **{name: str(counts[status]) for name, status in kinds.items()},
        "time": f"{sum(run.seconds for run in runs):.3f}",
    }


def as_json(files: Sequence[FileOutcome]) -> dict[str, Any]:
    counts = tally(all_runs(files))
    return {
        "passed": not (counts["mismatch"] or counts["error"]),
        "counts": counts,
        "files": [
            {"file": file.file, "source": file.source, "runs": [_run_as_json(run) for run in file.runs]}
            for file in files
        ],
    }


def _run_as_json(run: RunOutcome) -> dict[str, Any]:
    fields = ("name", "published", "obtained", "difference", "allowed", "tolerance", "status", "disagreement")
    return {
        **{key: getattr(run, key) for key in ("name", "source", "command", "warnings", "errors")},
        "figures": [
            {**{key: getattr(check, key) for key in fields}, "file": check.place.file, "line": check.place.line}
            for check in run.checks
        ],
    }
