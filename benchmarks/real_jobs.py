"""Times real models: the CPU time of the whole command on one worker, beside a baseline in the same run.

    python benchmarks/real_jobs.py [--repeats N] [--growth] [WORD ...]

Each module in `jobs/` lists its jobs as `JOBS`. With words, only the jobs whose label has one of them are run.
With `--growth`, the jobs listed as `GROWING` are run on ten times the people, beside themselves at the usual size.
"""

import argparse
import compileall
import importlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from jobs.job import FIRST_RELEASE, ROOT, Command, Job
from rich import box
from rich.console import Console
from rich.table import Table

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_BYTES_IN_MAXRSS = 1 if sys.platform == "darwin" else 1024


def all_jobs(growth: bool) -> Iterator[Job]:
    for path in sorted((ROOT / "benchmarks" / "jobs").glob("*.py")):
        module = importlib.import_module(f"jobs.{path.stem}")
        yield from getattr(module, "JOBS", ())
        if growth:
            yield from map(at_ten_times_the_people, getattr(module, "GROWING", ()))


def at_ten_times_the_people(job: Job) -> Job:
    """A job with ten times its `-n`, whose baseline is the job as it was."""
    arguments = list(job.command.arguments)
    size = arguments.index("-n") + 1
    arguments[size] = 10 * int(str(arguments[size]))
    larger = replace(job.command, arguments=arguments)
    usual = replace(job.command, name="the usual size")
    return replace(job, label=f"ten times: {job.label}", command=larger, baseline=usual, target=None)


def unpack_first_release(folder: Path) -> bool:
    """Writes the first release's package into a folder, if the repository has its history."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE, "healthsim_cli"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return False
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return bool(compileall.compile_dir(folder, quiet=1))


def measure(command: Command, folder: Path, first_release: Path) -> tuple[float, float]:
    """The CPU seconds that a command takes, and its peak memory in MB."""
    package = first_release if command.on_first_release else ROOT
    environment = {**os.environ, **_ONE_THREAD, "PYTHONPATH": str(package)}
    words = [sys.executable, *map(str, command.arguments)]
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(words, cwd=folder, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            sys.exit(f"{' '.join(words)} failed:\n{output.read()}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * _BYTES_IN_MAXRSS / 1e6


def time_job(job: Job, repeats: int, first_release: Path) -> list[str]:
    """A row of the table. The job and its baseline take turns, and the best time of each counts."""
    ours = []
    theirs = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if job.prepare:
            job.prepare(folder)
        for repeat in range(repeats):
            ours.append(measure(job.command, folder, first_release))
            if job.baseline and (repeat == 0 or not job.baseline.on_first_release):  # those take minutes
                theirs.append(measure(job.baseline, folder, first_release))
    seconds, memory = min(ours)
    if job.baseline is None:
        return [job.label, f"{seconds:.2f} s", "", "", "", "", f"{memory:.0f} MB"]
    baseline, _ = min(theirs)
    compared = [job.baseline.name, f"{baseline:.2f} s", f"{seconds / baseline:.2f}"]
    target = f"{job.target:.2g}" if job.target else ""
    return [job.label, f"{seconds:.2f} s", *compared, target, f"{memory:.0f} MB"]


def main(words: Sequence[str], repeats: int, growth: bool) -> None:
    compileall.compile_dir(ROOT / "healthsim_cli", quiet=1)
    table = Table(title="Real models: CPU time on one worker", title_justify="left", box=box.MARKDOWN)
    table.add_column("job")
    for heading in ("healthsim", "baseline", "its time", "ratio", "target", "memory"):
        table.add_column(heading, justify="right")
    jobs = [job for job in all_jobs(growth) if not words or any(word in job.label for word in words)]
    with tempfile.TemporaryDirectory() as name:
        wants_first = [job for job in jobs if job.baseline and job.baseline.on_first_release]
        has_first = bool(wants_first) and unpack_first_release(Path(name))
        for job in jobs:
            if not all(path.exists() for path in job.needs):
                print(f"Left out, since HEALTHSIM_TEST_DATA does not lead to its tables: {job.label}")
            elif job in wants_first and not has_first:
                print(f"Left out, since the repository lacks commit {FIRST_RELEASE}: {job.label}")
            else:
                table.add_row(*time_job(job, repeats, Path(name)))
    Console(width=160).print(table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="run only the jobs whose label has one of these")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each command, of which the best counts")
    parser.add_argument("--growth", action="store_true", help="also run some jobs on ten times the people")
    options = parser.parse_args()
    main(options.words, options.repeats, options.growth)
