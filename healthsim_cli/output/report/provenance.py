"""The report's tables of where its results came from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from healthsim_cli import shell
from healthsim_cli.output.columns import words
from healthsim_cli.output.report.sources import Source
from healthsim_cli.output.run_description import describe_run
from healthsim_cli.output.table import Table
from healthsim_cli.record import RunRecord


def provenance(sources: Sequence[Source]) -> Iterator[Table]:
    """How each set of results was made, and then the checksum of every input file. The lead comes first."""
    inputs: list[tuple[str, str]] = []
    for source in sources:
        run = source.run
        analysis = run.get("steps", {}).get("cea", RunRecord())
        commands = [_command_line(record) for record in (run, analysis) if record.get("arguments")]
        facts = {
            "Run": describe_run(run),
            **dict(zip(("Command", "Then"), commands, strict=False)),
            "Changes": source.changes,
            "Version": _versions(run),
        }
        if run.get("conventions") != sources[0].run.get("conventions"):
            facts |= run.get("conventions") or {}
        yield Table.of_facts(f"Results in {source.name}", facts, sheet="Run")
        for record in (run, analysis):
            inputs += (record.get("inputs") or {}).items()
    if inputs:
        paths, digests = zip(*dict.fromkeys(inputs), strict=True)
        columns = {"File": words(paths), "SHA-256": replace(words(digests), is_code=True)}
        yield Table.of("Input files", columns, sheet="Inputs")


def _versions(run: RunRecord) -> str:
    versions = {"healthsim": run["version"], **run.get("libraries", {})}
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _command_line(record: RunRecord) -> str:
    return shell.command_line(["healthsim", *record["arguments"]])
