"""`cohort`, `micro`, `des` and `psa` from the command line to the files."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy

from healthsim_cli.cli import session
from healthsim_cli.cli.main import run
from healthsim_cli.engines.interface import BlockSize
from healthsim_cli.errors import InputError, Place
from healthsim_cli.parallel import checkpoint as journal
from healthsim_cli.runs.job import Job
from healthsim_cli.store.reading import read_results
from tests.parallel.dask_cluster import DaskCluster

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")

MODEL = """
format: 1
name: "[bold]Synthetic <b>survival</b>"
currency: EUR
time: {horizon: 10, count: start}
states: [Alive, Dead]
dead: [Dead]
start: Alive
strategies:
  NA: {hr: 1, price: 0}
  "=1+1 [red] é": {hr: 0.5, price: 1000}
tables:
  care: {file: care.csv, keys: {year: step}}
parameters:
  rate: {dist: gamma, mean: 0.1, se: 0.02}
events:
  death: {to: Dead, after: {dist: exponential, rate: rate * hr}}
costs:
  drug: {start: price}
  nursing: {states: {Alive: care(years)}}
effects:
  qaly: {states: {Alive: 1}}
"""
STRATEGIES = ["NA", "=1+1 [red] é"]


@pytest.fixture(autouse=True)
def model(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("care.csv", "year,cost\n0,100\n")
    return write("model.yaml", MODEL)


@pytest.fixture
def command(capsys):
    def run_here(line, status=0):
        assert run(line.split()) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run_here


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(Job, "block_size", lambda job: BlockSize(draws=4, people=100))


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def tables(folder):
    return {name: data for name, data in files(folder).items() if name != "run.json"}


def test_a_run_prints_its_conventions_and_icers_and_says_where_it_wrote(command):
    printed = command("cohort model.yaml --set rate=0.2 --wtp 20000 --seed 3 --workers 2")
    for text in ("[bold]Synthetic <b>survival</b>", "rate=0.2", "Conventions", "ICER", f"QALY: {STRATEGIES[1]}."):
        assert text in printed.out
    assert max(map(len, printed.out.splitlines())) <= 80
    assert printed.err.startswith(f"Wrote {Path('results/model/cohort')}: accrual.csv")
    results = read_results("results/model/cohort")
    assert results.run["arguments"][:4] == ["cohort", "model.yaml", "--set", "rate=0.2"]
    assert set(results.run["files"]) == set(tables("results/model/cohort"))
    assert list(results["summary"]["strategy"].unique()) == STRATEGIES


@pytest.mark.parametrize("name", ["cohort", "micro", "des", "psa"])
def test_json_is_strict_and_agrees_with_the_files(command, name):
    printed = json.loads(command(f"{name} model.yaml --json -o out").out, parse_constant=pytest.fail)
    results = read_results("out")
    assert printed["run"] == results.run
    assert [row["mean"] for row in printed["tables"]["summary"]] == results["summary"]["mean"].tolist()
    assert [row["strategy"] for row in printed["tables"]["icer"]] == STRATEGIES
    assert "trace" not in printed["tables"]


def test_quiet_prints_only_warnings(command):
    assert command("cohort model.yaml --quiet") == ("", "")
    printed = command("psa model.yaml --engine cohort -n 5 --draws 3 --quiet")
    assert (printed.out, printed.err[:12]) == ("", "warning: -n ")


@pytest.mark.parametrize(
    "line",
    [
        "micro model.yaml -n 950 --save-individuals --save-paths",
        "des model.yaml -n 950 --save-individuals --save-paths",
        "psa model.yaml --draws 18 -n 150 --save-trace",
    ],
)
def test_neither_workers_nor_format_change_the_results(command, small_blocks, line):
    for format in ("csv", "parquet"):
        for workers in (1, 3):
            command(f"{line} --workers {workers} --format {format} -o {format}{workers}")
        assert tables(f"{format}1") == tables(f"{format}3")
    from_csv, from_parquet = read_results("csv1").tables, read_results("parquet1").tables
    assert list(from_csv) == list(from_parquet)
    for name, frame in from_csv.items():
        pd.testing.assert_frame_equal(frame, from_parquet[name], check_exact=True)


@pytest.mark.parametrize(
    "line", ["psa model.yaml --set rate=-1", "micro model.yaml --comparator Nobody", "cohort missing.yaml", "des ."]
)
def test_bad_input_leaves_earlier_results_whole(command, line):
    command("cohort model.yaml -o out")
    before = files("out")
    assert command(f"{line} -o out", status=2).out == ""
    assert files("out") == before
    assert sorted(os.listdir("out")) == sorted(before)


def test_figures_are_drawn_from_the_streamed_tables_and_committed_with_them(command, monkeypatch):
    def save_figures(results, folder, format):
        (folder / f"people.{format}").write_text(str(results["individuals"]["individual"].nunique()))

    monkeypatch.setitem(sys.modules, "healthsim_cli.output.gallery", SimpleNamespace(save_figures=save_figures))
    monkeypatch.setattr(session, "PLOTTED_INDIVIDUALS", 30)
    command("micro model.yaml -n 50 --save-individuals --plot-format svg -o out")
    assert (files("out/plots"), len(read_results("out")["individuals"])) == ({"people.svg": b"30"}, 100)
    command("cohort model.yaml -o out")
    assert not Path("out/plots").exists()


def test_the_users_own_parameters_table_stops_a_psa_but_not_a_cohort(command, write):
    write("parameters.csv", "mine")
    command("cohort model.yaml -o .")
    assert "parameters.csv: this is in the way" in command("psa model.yaml -o .", status=2).err
    assert Path("parameters.csv").read_text() == "mine"


@pytest.fixture
def interrupted(command, small_blocks, monkeypatch):
    """The command line of a PSA that was stopped after three blocks."""
    line, save = "psa model.yaml --engine cohort --draws 30 --workers 1 -o out", journal._save

    def save_three(path, arrays):
        if path.stem == "3":
            raise KeyboardInterrupt
        save(path, arrays)

    with monkeypatch.context() as patch:
        patch.setattr(journal, "_save", save_three)
        assert "--resume" in command(line, status=130).err
    assert files("out") == {}
    return line


@pytest.mark.parametrize(("flag", "computed"), [("--resume", 5), ("", 8)])
def test_only_resume_uses_the_finished_blocks(command, interrupted, monkeypatch, flag, computed):
    command(f"{interrupted} -o whole")
    blocks, compute = [], Job.run_block
    monkeypatch.setattr(Job, "run_block", lambda job, block: blocks.append(block) or compute(job, block))
    command(f"{interrupted} {flag}")
    assert (len(blocks), tables("out")) == (computed, tables("whole"))
    assert not Path("out/.healthsim").exists()


def test_resume_refuses_a_changed_run_and_keeps_its_blocks(command, interrupted, write):
    assert "was 1, and is now 2" in command(f"{interrupted} --resume --seed 2", status=2).err
    write("care.csv", "year,cost\n0,101\n")
    assert "care.csv: changed" in command(f"{interrupted} --resume", status=2).err
    assert journal.saved_blocks(Path("out/.healthsim/journal")) == {0, 1, 2}


def test_resume_refuses_another_version_of_scipy(command, interrupted, monkeypatch):
    monkeypatch.setattr(scipy, "__version__", "99.0")
    assert "SciPy version: was" in command(f"{interrupted} --resume", status=2).err
    command(interrupted)
    assert read_results("out").run["libraries"] == {"numpy": np.__version__, "scipy": "99.0"}


@pytest.mark.parametrize("flag", ["", "--resume"])
@pytest.mark.parametrize(("place", "is_kept"), [("model.yaml", False), ("--scheduler", True), (None, True)])
def test_saved_blocks_outlast_every_error_but_the_models(command, small_blocks, monkeypatch, flag, place, is_kept):
    compute = Job.run_block

    def fail_in_the_third(job, block):
        if block.draws.start > 8:
            raise Place(place).error("it failed") if place else InputError("it failed")
        return compute(job, block)

    monkeypatch.setattr(Job, "run_block", fail_in_the_third)
    printed = command(f"psa model.yaml --engine cohort --draws 30 --workers 1 -o out {flag}", status=2)
    assert journal.saved_blocks(Path("out/.healthsim/journal")) == ({0, 1} if is_kept else set())
    assert ("repeat it with --resume" in printed.err) == is_kept


def test_a_result_edited_during_a_psa_costs_none_of_its_work(command, small_blocks, monkeypatch):
    line, save = "psa model.yaml --engine cohort --draws 12 --workers 1 -o out", journal._save
    command(line)
    whole = tables("out")
    monkeypatch.setattr(journal, "_save", lambda *block: (save(*block), Path("out/summary.csv").write_text("mine")))
    assert "the new ones are in out-new" in command(line, status=2).err
    Path("out/summary.csv").unlink()
    monkeypatch.setattr(Job, "run_block", None)
    command(f"{line} --resume")
    assert tables("out") == tables("out-new") == whole


def test_csv_bom_keeps_any_name_and_is_read_back(command, write):
    write("groups.yaml", MODEL + 'population: {rows: [{site: "=5+5"}, {site: Café}], group_by: [site]}\n')
    command("psa groups.yaml --engine cohort --draws 5 --format csv-bom -o out")
    command("cea out --wtp 100")
    assert all(data.startswith(b"\xef\xbb\xbf") for data in tables("out").values())
    assert set(read_results("out")["draws"]["group"]) == {"all", "site==5+5", "site=Café"}
    command("cea out/draws.csv --wtp 100 -o from_file")


def test_resume_with_nothing_saved_starts_afresh(command):
    assert "no interrupted run" in command("psa model.yaml --engine cohort --draws 5 --resume").err


@needs_posix
@pytest.mark.parametrize(("stop", "status"), [("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_stopped_process_leaves_earlier_results_whole(command, stop, status):
    command("cohort model.yaml -o out")
    before = files("out")
    line = "psa model.yaml --draws 100000 -n 10000 --workers 2 -o out"
    process = subprocess.Popen([sys.executable, "-m", "healthsim_cli", *line.split()], stderr=subprocess.PIPE)
    try:
        while not journal.saved_blocks(Path("out/.healthsim/journal")):
            assert process.poll() is None
            time.sleep(0.02)
    finally:
        process.send_signal(getattr(signal, stop))
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert (process.returncode, files("out")) == (status, before)
    command("cohort model.yaml -o out")
    assert sorted(os.listdir("out")) == sorted(before)


@needs_posix
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_disk_without_room_leaves_earlier_results_whole(command, format):
    command("cohort model.yaml -o out")
    before = files("out")
    limited = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))\n"
        "from healthsim_cli.cli.main import main; main()"
    )
    line = f"micro model.yaml --save-individuals --format {format} -o out"
    done = subprocess.run([sys.executable, "-B", "-c", limited, *line.split()], capture_output=True, text=True)
    assert (done.returncode, files("out"), sorted(os.listdir("out"))) == (2, before, sorted(before))
    assert done.stderr.startswith("the results could not be written") and "Traceback" not in done.stderr


def test_an_ascii_locale_changes_no_file(command, healthsim):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = healthsim("cohort", "model.yaml", "-o", "résultats", env=ascii_only)
    assert done.stdout.isascii() and r"=1+1 [red] \xe9" in done.stdout
    command("cohort model.yaml -o out")
    assert tables("résultats") == tables("out")


def test_a_cluster_writes_the_same_bytes(command, small_blocks, tmp_path):
    pytest.importorskip("distributed")
    line = "psa model.yaml --draws 30 -n 150"
    command(f"{line} -o here")
    with DaskCluster(tmp_path) as cluster:
        cluster.add_workers(2)
        command(f"{line} -o there --scheduler {cluster.address}")
    assert tables("there") == tables("here")


def test_results_stored_in_format_1_still_open(command, root):
    shutil.copytree(root / "tests" / "output" / "format_1", "stored")
    results = read_results("stored")
    assert (results.run["result_format"], results.warnings, len(results["draws"])) == (1, [], 8)
    assert list(results["draws"]["strategy"].unique()) == STRATEGIES
    means = results["draws"].groupby("strategy", sort=False)["cost"].mean()
    assert means.tolist() == pytest.approx(results["summary"].query("outcome == 'cost'")["mean"].tolist(), rel=1e-14)
    command("cea stored --wtp 20000")
    assert read_results("stored")["icer"]["strategy"].tolist() == STRATEGIES
