"""Edits to a result, anywhere in it, and to the inputs that it was made from."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from healthsim_cli import InputError, read_results, run_cea
from healthsim_cli.cli.main import run
from healthsim_cli.store.folder import ResultFolder

# Synthetic.
MODEL = """
    time: {horizon: 1}
    states: [Alive]
    start: Alive
    transitions: {Alive: {Alive: 1}}
    strategies: {Usual: {treated: 0}, Drug: {treated: 1}}
    tables: {price: {file: prices.csv, keys: {year: step}}}
    costs: {drug: {start: treated * price(0)}}
    effects: {qaly: {start: treated}}
    """


def edit_record(folder, change):
    record = json.loads((folder / "run.json").read_text())
    change(record)
    (folder / "run.json").write_text(json.dumps(record))


def save_large(out, format="csv"):
    with ResultFolder(out, format) as folder:
        folder.write_table("draws", pd.DataFrame({"cost": np.random.default_rng(1).random(400_000)}))
        folder.path_for("figure.png").write_bytes(b"0" * 3_000_000)
        return folder.commit({"command": "psa"})


def edit_middle(path):
    """Changes one digit, and keeps the size."""
    data = bytearray(path.read_bytes())
    assert len(data) > 2.5 * 1024**2
    data[data.index(b"0", len(data) // 2)] = ord("1")
    path.write_bytes(data)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_the_record_holds_the_sha256_of_each_whole_file(tmp_path, format):
    files = save_large(tmp_path, format)["files"]
    assert {name: entry["sha256"] for name, entry in files.items()} == {
        name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in (f"draws.{format}", "figure.png")
    }


@pytest.mark.parametrize("name", ["draws.csv", "draws.parquet", "figure.png"])
def test_an_edit_in_the_middle_of_a_large_result_is_seen_and_kept(tmp_path, name):
    save_large(tmp_path, "parquet" if name == "draws.parquet" else "csv")
    edit_middle(tmp_path / name)
    edited = (tmp_path / name).read_bytes()
    if name != "figure.png":
        assert read_results(tmp_path).warnings == [f"{tmp_path / name} has been changed since healthsim wrote it"]
    with pytest.raises(InputError, match=f"{name}: this has been changed"):
        save_large(tmp_path)
    assert (tmp_path / name).read_bytes() == edited


def test_an_edit_made_during_the_next_run_is_kept(tmp_path):
    save_large(tmp_path)
    with pytest.raises(InputError, match="has been changed"), ResultFolder(tmp_path) as folder:
        edit_middle(tmp_path / "draws.csv")
        folder.commit({})


def test_a_folder_with_only_short_checksums_opens_and_is_replaced(tmp_path):
    def keep_short_checksums(record):
        for name, entry in record["files"].items():
            data = (tmp_path / name).read_bytes()
            ends = b"%d:" % len(data) + data[: 1024**2] + data[-(1024**2) :]
            entry["checksum"] = hashlib.sha256(ends).hexdigest()[:16]
            del entry["sha256"]

    save_large(tmp_path)
    edit_record(tmp_path, keep_short_checksums)
    assert read_results(tmp_path).warnings == []
    assert "sha256" in save_large(tmp_path)["files"]["draws.csv"]


@pytest.fixture
def project(tmp_path, write, monkeypatch, command):
    """A directory with a model, its table, and the results of a run in `r`."""
    write("project/models/model.yaml", MODEL)
    write("project/models/prices.csv", "year,value\n0,850\n")
    monkeypatch.chdir(tmp_path / "project")
    command("cohort models/model.yaml -o r")
    return tmp_path / "project"


@pytest.fixture
def command(capsys):
    """Runs a command in this process, and returns what it wrote to standard error."""

    def run_here(line):
        status = run([*line.split(), "-q"])
        errors = " ".join(capsys.readouterr().err.split())
        assert status == 0, errors
        return errors

    return run_here


def touch_up(path):
    Path(path).write_text(Path(path).read_text() + "\n")


def changed(folder):
    """The names of the files that reading the folder warns of."""
    return [Path(warning.split(" has changed since")[0]).name for warning in read_results(folder).warnings]


def test_cea_and_report_warn_once_of_a_changed_model_until_it_is_put_back(project, command):
    words = "model.yaml has changed since"
    original = Path("models/model.yaml").read_bytes()
    assert command("cea r --wtp 1000") == ""
    touch_up("models/model.yaml")
    assert command("cea r --wtp 1000").count(words) == 1
    assert words in run_cea("r").warnings[0]
    assert command(f"report {project / 'r'} --xlsx").count(words) == 1
    assert Path("r/report.html").read_text(encoding="utf-8").count(words) == 1
    assert any(words in str(row) for row in openpyxl.load_workbook("r/report.xlsx").worksheets[0].values)
    Path("models/model.yaml").write_bytes(original)
    assert command("report r") == ""


def test_an_analysis_in_its_own_folder_stops_warning_when_the_model_is_put_back(project, command):
    original = Path("models/model.yaml").read_bytes()
    touch_up("models/model.yaml")
    command("cea r -o analysis")
    assert changed("analysis") == ["model.yaml"]
    Path("models/model.yaml").write_bytes(original)
    results = read_results("analysis")
    assert results.warnings == results.run["steps"]["cea"]["warnings"] == []


def test_a_warning_that_only_reads_like_one_of_a_changed_input_is_kept(tmp_path):
    warning = "the price has changed since it was used for the results in the trial"
    with ResultFolder(tmp_path) as folder:
        folder.commit({"warnings": [warning]})
    assert read_results(tmp_path).warnings == [warning]


def test_a_changed_table_is_named_and_a_missing_one_is_not(project):
    touch_up("models/prices.csv")
    assert changed("r") == ["prices.csv"]
    Path("models/prices.csv").unlink()
    assert changed("r") == []


@pytest.mark.parametrize("is_recorded", [True, False])
def test_inputs_are_found_from_another_directory_and_not_confused_with_its_files(
    project, write, monkeypatch, is_recorded
):
    if not is_recorded:
        edit_record(project / "r", lambda record: record.pop("working_directory"))
    monkeypatch.chdir(write("elsewhere/models/model.yaml", "another model").parent.parent)
    assert changed("../project/r") == []
    touch_up(project / "models/model.yaml")
    assert changed("../project/r") == ["model.yaml"]


def test_a_copied_project_is_checked_against_its_own_files(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    touch_up(project / "models/model.yaml")
    touch_up(copy / "models/prices.csv")
    assert changed(copy / "r") == ["prices.csv"]


def test_results_that_are_moved_alone_or_analysed_elsewhere_still_know_their_inputs(
    project, tmp_path, command, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    command("cea project/r -o deep/down/analysis")
    moved = shutil.move(project / "r", tmp_path / "moved")
    touch_up(project / "models/model.yaml")
    assert changed(moved) == changed("deep/down/analysis") == ["model.yaml"]


def test_another_tools_table_is_an_input_of_its_analysis(project, command):
    Path("other.csv").write_text("strategy,cost,effect\nA,0,0\nB,5,1\n")
    command("cea other.csv -o other")
    touch_up("other.csv")
    assert changed("other") == ["other.csv"]
    assert "changed" not in command("cea other.csv -o other")
    assert changed("other") == []
