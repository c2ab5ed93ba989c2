import errno
import itertools
import json
import os
import shutil
import signal
import threading

import pandas as pd
import pyarrow as pa
import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.store import folder as folder_module
from healthsim_cli.store import reading
from healthsim_cli.store.folder import ResultFolder
from healthsim_cli.store.reading import read_results

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and links")


def save(path, value, tables=("summary",), files=(), format="csv", run=None, **options):
    with ResultFolder(path, format, **options) as folder:
        for name in tables:
            folder.write_table(name, pd.DataFrame({"strategy": ["NA"], "mean": [float(value)]}))
        for name in files:
            folder.path_for(name).write_text(f"{name} {value}")
        return folder.commit(run or {"command": "cohort", "seed": value}, {"wtp": value})


def contents(path):
    """Every file's bytes, and every folder, by its relative name."""
    return {each.relative_to(path).as_posix(): each.is_file() and each.read_bytes() for each in path.rglob("*")}


def edit_record(path, change):
    record = json.loads((path / "run.json").read_text())
    change(record)
    (path / "run.json").write_text(json.dumps(record))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results" / "out"


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_streamed_and_whole_tables_appear_only_at_the_commit(out, format):
    with ResultFolder(out, format) as folder:
        for draw in (1, 2):
            folder.append("draws", pa.table({"draw": [draw], "strategy": pa.array(["1"]).dictionary_encode()}))
        folder.write_table("summary", pd.DataFrame({"mean": [0.5]}))
        assert folder.read_back("draws")["draw"].tolist() == [1, 2]
        assert os.listdir(out) == [".healthsim"]
        folder.commit({"command": "psa", "seed": 3, "horizon": float("nan")})
    assert set(contents(out)) == {f"draws.{format}", f"summary.{format}", "run.json"}
    results = read_results(out)
    assert results["draws"].to_dict("list") == {"draw": [1, 2], "strategy": ["1", "1"]}
    assert (results.run["result_format"], results.run["seed"], results.run["horizon"]) == (1, 3, None)
    assert list(read_results(out, ["summary", "icer"]).tables) == ["summary"]


def test_a_failed_run_leaves_no_new_folder(out, tmp_path):
    with pytest.raises(KeyboardInterrupt), ResultFolder(out, "parquet") as folder:
        folder.append("draws", pa.table({"draw": [1]}))
        raise KeyboardInterrupt
    assert contents(tmp_path) == {}


def test_a_new_run_removes_all_that_is_ours_and_nothing_else(out):
    save(out, 1, ["summary", "draws"], ["plots/trace.png", "figures/a.png"], format="parquet")
    save(out, 1, ["icer"], step="cea")
    save(out, 1, [], ["report.html"], step="report")
    for name in ("notes.txt", "plots/mine.png", "trace.csv"):
        (out / name).write_text("mine")
    save(out, 2)
    assert set(contents(out)) == {"summary.csv", "run.json", "notes.txt", "plots", "plots/mine.png", "trace.csv"}
    assert list(read_results(out).tables) == ["summary"]


@pytest.mark.parametrize(
    ("name", "text"), [("summary.csv", "a,b"), ("run.json", '{"files": {}}'), ("run.json", "[1"), ("run.json", "[]")]
)
def test_a_file_of_the_users_is_refused_before_the_work(out, name, text):
    out.mkdir(parents=True)
    (out / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: this is in the way"):
        ResultFolder(out, expects=["summary"]).__enter__()
    assert contents(out) == {name: text.encode()}


@pytest.mark.parametrize("name", ["summary.csv", "run.json", "plots"])
def test_a_file_that_the_user_adds_during_the_run_is_kept(out, name):
    with pytest.raises(InputError, match="in the way"), ResultFolder(out) as folder:
        folder.write_table("summary", pd.DataFrame({"mean": [1]}))
        folder.path_for("plots/a.png").write_text("figure")
        (out / name).write_text("mine")
        folder.commit({})
    assert contents(out) == {name: b"mine"}


def test_an_edited_result_is_the_users(out):
    save(out, 1)
    (out / "summary.csv").write_text("strategy,mean\nNA,7\n")
    with pytest.raises(InputError, match=r"summary\.csv: this has been changed"):
        save(out, 2, format="parquet")
    assert "has been changed" in read_results(out).warnings[0]
    (out / "summary.csv").unlink()
    assert "is missing" in read_results(out).warnings[0]
    assert save(out, 2)["seed"] == 2


def test_a_run_does_not_remove_its_own_input(out):
    save(out, 1, ["posterior"])
    with pytest.raises(InputError, match="input of the run"):
        save(out, 2, sources=[out / "posterior.csv"])


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "a").write_text("mine")
    with pytest.raises(InputError, match="not a folder"):
        save(tmp_path / "a" / "b", 1)


@needs_posix
@pytest.mark.parametrize("name", ["../other/summary.csv", "{other}/summary.csv", "link/summary.csv"])
def test_a_manifest_cannot_reach_outside_its_folder(out, name):
    other = out.parent / "other"
    entry = save(other, 1)["files"]["summary.csv"]
    before = contents(other)
    save(out, 1)
    (out / "link").symlink_to(other)
    edit_record(out, lambda record: record["files"].update({name.format(other=other): entry}))
    with pytest.raises(InputError, match="damaged"):
        read_results(out)
    (out / ".healthsim" / "new").mkdir(parents=True)
    (out / ".healthsim" / "new" / "run.json").touch()
    plan = {"outgoing": [], "incoming": {name.format(other=other): entry["checksum"]}}
    (out / ".healthsim" / "plan.json").write_text(json.dumps(plan))
    save(out, 2)
    assert contents(other) == before


@needs_posix
@pytest.mark.parametrize("name", ["plots", ".healthsim"])
def test_nothing_is_written_through_a_link(out, tmp_path, name):
    out.mkdir(parents=True)
    (tmp_path / "elsewhere").mkdir()
    (out / name).symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match=name):
        save(out, 1, files=["plots/a.png"])
    assert contents(tmp_path / "elsewhere") == {}


def test_a_step_replaces_its_own_files_and_those_of_later_steps(out):
    run = save(out, 1, format="parquet")
    save(out, 2, ["icer", "evppi"], step="cea", format=None)
    save(out, 3, [], ["report.html"], step="report")
    assert set(contents(out)) == {"run.json", "summary.parquet", "icer.parquet", "evppi.parquet", "report.html"}
    save(out, 4, ["icer"], step="cea", run={**run, "warnings": ["few draws"]})
    assert set(contents(out)) == {"run.json", "summary.parquet", "icer.csv"}
    results = read_results(out)
    steps = results.run.pop("steps")
    assert results.run == run
    assert (list(steps), steps["cea"]["wtp"], steps["cea"]["warnings"]) == (["cea"], 4, ["few draws"])
    assert (results["summary"]["mean"][0], results["icer"]["mean"][0]) == (1, 4)


def test_a_step_leaves_the_runs_tables_and_figures_alone(out):
    save(out, 1, files=["plots/a.png"])
    with pytest.raises(InputError, match="the run's"):
        save(out, 2, ["summary"], step="cea", format="parquet")
    assert save(out, 1, [], ["plots/a.png"], step="cea")["steps"]["cea"]["files"] == {}
    save(out, 2, [], ["plots/a.png"], step="cea")
    assert contents(out / "plots") == {"a.png": b"plots/a.png 1", "a-cea.png": b"plots/a.png 2"}


def test_a_step_writes_to_a_new_folder_but_not_among_another_runs_results(out, tmp_path):
    run = save(out, 1)
    save(tmp_path / "new", 2, ["icer"], step="cea", run=run, sources=[out])
    save(tmp_path / "new", 2, [], ["report.html"], step="report", run=run, sources=[out])
    results = read_results(tmp_path / "new")
    assert (list(results.tables), results.run["seed"], list(results.run["steps"])) == (["icer"], 1, ["cea", "report"])
    save(tmp_path / "other", 3)
    with pytest.raises(InputError, match="holds other results"):
        save(tmp_path / "other", 2, ["icer"], step="cea", run=run, sources=[out])


def test_a_second_run_is_refused_while_reading_goes_on(out, monkeypatch):
    monkeypatch.setattr(folder_module, "RUN_TIMEOUT", 0)
    save(out, 1)
    with ResultFolder(out) as first:
        first.write_table("summary", pd.DataFrame({"mean": [2.0]}))
        with pytest.raises(InputError, match="another healthsim command"):
            save(out, 3)
        assert read_results(out)["summary"]["mean"][0] == 1
        first.commit({})
    assert read_results(out)["summary"]["mean"][0] == 2


def test_steps_started_together_take_turns(out):
    save(out, 0)
    records = []
    threads = [
        threading.Thread(target=lambda n=n: records.append(save(out, n, ["icer", "ceac"], step="cea")))
        for n in range(5)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    results = read_results(out)
    assert len(records) == 5
    assert results["icer"]["mean"][0] == results["ceac"]["mean"][0] == results.run["steps"]["cea"]["wtp"]


def test_a_step_goes_on_when_the_last_writer_removes_the_work_area_just_as_it_is_made(out, monkeypatch):
    save(out, 0)
    mkdir = os.mkdir

    def there_and_then_gone(*arguments):
        monkeypatch.setattr(os, "mkdir", mkdir)
        raise FileExistsError(errno.EEXIST, "File exists")

    monkeypatch.setattr(os, "mkdir", there_and_then_gone)
    save(out, 1, ["icer"], step="cea")
    assert read_results(out)["icer"]["mean"][0] == 1


def test_a_file_in_place_of_the_work_area_is_named_and_kept(out):
    out.mkdir(parents=True)
    (out / ".healthsim").write_text("mine")
    with pytest.raises(InputError, match=r"the file \.healthsim is in the way"):
        save(out, 1)
    assert (out / ".healthsim").read_text() == "mine"


def test_a_reader_never_mixes_two_runs(out, monkeypatch):
    save(out, 1, ["draws", "summary"])
    read_table = reading.read_result_table

    def read_then_commit(*arguments):
        monkeypatch.setattr(reading, "read_result_table", read_table)
        frame = read_table(*arguments)
        save(out, 2, ["draws", "summary"])
        return frame

    monkeypatch.setattr(reading, "read_result_table", read_then_commit)
    results = read_results(out)
    assert (results["draws"]["mean"][0], results["summary"]["mean"][0], results.warnings) == (2, 2, [])


def strike_at(count, strike, patch):
    """Calls `strike` in place of the change to the disk that has `count` others before it."""
    calls = itertools.count()
    for name in ("replace", "unlink", "rmdir", "mkdir"):
        real = getattr(os, name)
        patch(os, name, lambda *a, real=real, **k: strike() if next(calls) == count else real(*a, **k))


def killed_at(count, work):
    if (child := os.fork()) == 0:
        try:
            strike_at(count, lambda: os.kill(os.getpid(), signal.SIGKILL), setattr)
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


@pytest.fixture
def change(tmp_path):
    """An earlier run to copy, a function that replaces it, and the two states in which the folder may be found."""

    def replace(path):
        save(path, 2, ["summary", "draws"], ["figures/b.png"])

    earlier, later = tmp_path / "earlier", tmp_path / "later"
    save(earlier, 1, ["summary", "trace"], ["plots/a.png"])
    (earlier / "notes.txt").write_text("mine")
    replace(shutil.copytree(earlier, later))
    return earlier, replace, [visible(earlier), visible(later)]


def visible(path):
    return {name: data for name, data in contents(path).items() if data and not name.startswith(".")}


@needs_posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_kill_at_any_point_leaves_one_whole_run(change, tmp_path):
    earlier, replace, whole = change
    seen = []
    for count in itertools.count():
        out = shutil.copytree(earlier, tmp_path / str(count))
        if not killed_at(count, lambda out=out: replace(out)):
            break
        if (out / "run.json").exists():
            assert visible(out) in whole
        elif count % 2:  # the recovery is killed too, ever later
            for again in itertools.count():
                if not killed_at(again, lambda out=out: read_results(out)):
                    break
        else:
            with ResultFolder(out):
                pass
        assert read_results(out).warnings == []
        seen.append(whole.index(visible(out)))
        replace(out)
        assert contents(out) == contents(tmp_path / "later")
    assert seen == sorted(seen) and set(seen) == {0, 1}


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failure_at_any_point_leaves_one_whole_run(change, tmp_path, error):
    earlier, replace, whole = change
    struck = []

    def strike():
        struck.append(True)
        raise error

    for count in itertools.count():
        out = shutil.copytree(earlier, tmp_path / str(count))
        with pytest.MonkeyPatch.context() as patch:
            strike_at(count, strike, patch.setattr)
            try:
                replace(out)
            except (type(error), InputError):
                assert visible(out) in whole
            else:
                assert visible(out) == whole[1]
        if len(struck) == count:
            break
    assert count > 10


def test_results_in_a_newer_format_are_neither_read_nor_replaced(out):
    save(out, 1)
    edit_record(out, lambda record: record.update(result_format=2, version="9.0"))
    for attempt in (lambda: read_results(out), lambda: save(out, 2)):
        with pytest.raises(InputError, match=r"format 2, from healthsim 9\.0"):
            attempt()


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("damage", [b"", b"mean,strategy\n1,2\n", b"strategy,mean\nA,much\n", b"\xff\xfe\x00"])
def test_a_damaged_table_is_named(out, format, damage):
    save(out, 1, format=format)
    (out / f"summary.{format}").write_bytes(damage)
    with pytest.raises(InputError, match=f"summary.{format}: this is no longer"):
        read_results(out)


def test_the_folder_above_the_results_points_to_them(out):
    save(out, 1)
    with pytest.raises(InputError, match=r"did you mean .*out\?"):
        read_results(out.parent)
    with pytest.raises(InputError, match="no such folder"):
        read_results(out / "missing")
