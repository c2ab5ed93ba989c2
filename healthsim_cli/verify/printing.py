"""The outcome of `verify` for the terminal, and as Markdown, JUnit XML and JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from healthsim_cli.output.format import counted
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.verify.outcome import Check, FileOutcome, RunOutcome, Status, Verification, count_statuses

_HEADINGS = ("Figure", "Published", "Obtained", "Difference", "Allowed", "Result")
_OVERVIEW = ("File", "Match", "Mismatch", "Known disagreement", "Error")
_RESULT = {Status.match: "ok", Status.mismatch: "MISMATCH", Status.disagreement: "disagrees"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _obtained(check: Check) -> str:
    """The model's result, with two digits more than were published."""
    value = check.obtained
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return "none"
    decimals = max(2 - check.place_value, 0)
    if 0 < abs(value) < 1e-4 and decimals > 6:
        after_the_point = decimals + math.floor(math.log10(abs(value)))
        return f"{value:.{min(max(after_the_point, 1), 16)}e}"
    return f"{value:,.{min(decimals, 17)}f}"


def _small(value: float, sign: str = "") -> str:
    """A difference, to two digits or to the nearest whole number."""
    if not math.isfinite(value):
        return ""
    if value == 0:
        return "0"
    return f"{value:{sign},.0f}" if abs(value) >= 10 else f"{value:{sign}.2g}"


def _side_by_side(run: RunOutcome) -> tuple[list[list[str]], list[str]]:
    """The rows of a run's table, and the notes that they refer to."""
    reasons = list(dict.fromkeys(check.disagreement for check in run.checks if check.disagreement))
    rows = []
    for check in run.checks:
        result = _RESULT[check.status]
        if check.disagreement:
            result += f" [{reasons.index(check.disagreement) + 1}]"
        difference = _small(check.difference, "+")
        rows.append([check.name, check.published, _obtained(check), difference, _small(check.allowed), result])
    notes = [f"[{number}] Known disagreement: {reason}" for number, reason in enumerate(reasons, 1)]
    notes += [f"Warning: {warning}" for warning in run.warnings]
    return rows, notes


def _overview(verification: Verification) -> list[list[str]]:
    return [[file.file, *(f"{count:,}" for count in count_statuses(file.runs).values())] for file in verification.files]


def describe(check: Check) -> str:
    """One figure and its result, in a line."""
    text = f"{check.name}: published {check.published}, obtained {_obtained(check)}"
    if math.isfinite(check.difference):
        text += f", difference {_small(check.difference, '+')}, allowed {_small(check.allowed)} ({check.tolerance})"
    if check.disagreement and check.agrees:
        text += "; this is declared a disagreement, but it agrees: remove the declaration"
    return text


def verdict(verification: Verification) -> str:
    """Passed or failed, with the counts."""
    counts = verification.counts
    parts = [counted(counts["match"], "figure matches", "figures match")]
    if counts["mismatch"]:
        parts.append(counted(counts["mismatch"], "mismatch", "mismatches"))
    if counts["disagreement"]:
        parts.append(counted(counts["disagreement"], "known disagreement"))
    if counts["error"]:
        parts.append(counted(counts["error"], "error"))
    return f"{'Passed' if verification.passed else 'Failed'}: {', '.join(parts)}."


def print_file(terminal: Terminal, file: FileOutcome) -> None:
    """Prints a table for each run of a file."""
    terminal.heading(file.file)
    if file.source:
        terminal.text(f"Source: {file.source}", indent=2)
    for run in file.runs:
        if terminal.quiet:  # otherwise they stand under the table
            for warning in run.warnings:
                terminal.warn(f"{file.file}: {run.name}: {warning}")
        if run.checks:
            rows, notes = _side_by_side(run)
            notes = [*([f"Source: {run.source}"] if run.source else []), *notes, f"Run as: {run.command}"]
            terminal.table(run.name, _HEADINGS, rows, words=["Result"], notes=notes)


def print_ending(terminal: Terminal, verification: Verification) -> None:
    """Prints the verdict. Failures come last and on standard error, so that a long log and a quiet run show them."""
    if len(verification.files) > 1:
        terminal.table("Figures by file", _OVERVIEW, _overview(verification))
    terminal.heading(verdict(verification))
    for run in verification.runs:
        for check in run.checks:
            if check.status == Status.mismatch:
                terminal.error(f"{check.place.file}:{check.place.line}: {run.name}: {describe(check)}")
        for error in run.errors:
            terminal.error(error)


def as_markdown(verification: Verification) -> str:
    """The verdict and every run's table, as a page of Markdown."""
    blocks = ["# Verification", f"**{verdict(verification)}**", _markdown_table(_OVERVIEW, _overview(verification))]
    for file in verification.files:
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


def as_junit(verification: Verification) -> str:
    """A suite for each run and a case for each figure. A known disagreement is `skipped`, so it is not a pass."""
    root = ElementTree.Element("testsuites", name="healthsim verify", **_junit_counts(verification.runs))
    for file in verification.files:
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
    counts = count_statuses(runs)
    kinds = {"failures": "mismatch", "errors": "error", "skipped": "disagreement"}
    return {
        "tests": str(counts.total()),
        **{name: str(counts[status]) for name, status in kinds.items()},
        "time": f"{sum(run.seconds for run in runs):.3f}",
    }


def as_json(verification: Verification) -> dict[str, Any]:
    """The whole outcome as plain values."""
    files = [
        {"file": file.file, "source": file.source, "runs": [_run_as_json(run) for run in file.runs]}
        for file in verification.files
    ]
    return {"passed": verification.passed, "counts": verification.counts, "files": files}


def _run_as_json(run: RunOutcome) -> dict[str, Any]:
    described = {key: getattr(run, key) for key in ("name", "source", "command", "warnings", "errors")}
    return {**described, "figures": [check.as_row() for check in run.checks]}
