"""Result folders on Windows and on network file systems, as far as those can be imitated."""

import codecs
import errno
import os
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.store import folder as folder_module
from healthsim_cli.store import lock, staging
from healthsim_cli.store.folder import ResultFolder
from healthsim_cli.store.reading import read_results
from tests.store.test_folder import contents, save


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def hold(monkeypatch):
    """Has a file refuse to move, as it does on Windows while it is open, after `after` tries and for `tries` more."""
    monkeypatch.setattr(staging, "IN_USE_SECONDS", 0.02)
    monkeypatch.setattr(staging, "RETRY_SECONDS", 0)
    real = os.replace

    def hold_open(path, after=0, tries=float("inf")):
        seen = []

        def replace(source, target):
            if source == path:
                seen.append(source)
                if after < len(seen) <= after + tries:
                    raise PermissionError(errno.EACCES, "it is being used by another process", str(source))
            real(source, target)

        monkeypatch.setattr(os, "replace", replace)

    return hold_open


@pytest.mark.parametrize("name", ["summary.csv", "run.json", "plots/a.png"])
def test_an_open_result_is_noticed_before_the_work(out, hold, name):
    save(out, 1, files=["plots/a.png"])
    before = contents(out)
    hold(out / name)
    with pytest.raises(InputError, match="such as Excel") as caught:
        ResultFolder(out).__enter__()
    assert (caught.value.errors[0].place.file, contents(out)) == (str(out / name), before)


@pytest.mark.parametrize("checks_passed", [1, 2])
def test_new_results_are_kept_if_a_file_is_opened_during_the_work(out, hold, checks_passed):
    save(out, 1, ["draws", "summary"])
    before = contents(out)
    for seed, name in ((2, "out-new"), (3, "out-new-2")):
        hold(out / "summary.csv", after=checks_passed)
        with pytest.raises(InputError, match=f"the new ones are in .*{name}$"):
            save(out, seed, ["draws", "summary"])
        kept = read_results(out.with_name(name))
        assert (kept["draws"]["mean"][0], kept.run["seed"], kept.warnings) == (seed, seed, [])
    assert contents(out) == before


def test_a_steps_results_are_kept_within_the_working_directory(out, hold, monkeypatch):
    run = save(out, 1)
    save(out, 1, ["icer"], step="cea")
    monkeypatch.chdir(out)
    hold(out / "icer.csv", after=1)
    with pytest.raises(InputError, match="new-results"):
        save(out, 2, ["icer"], step="cea", run=run)
    kept = read_results(out / "new-results")
    assert (list(kept.tables), kept["icer"]["mean"][0], kept.warnings) == (["icer"], 2, [])


def test_a_file_that_is_held_for_a_moment_is_waited_for(out, hold, monkeypatch):
    save(out, 1)
    monkeypatch.setattr(staging, "IN_USE_SECONDS", 60)
    hold(out / "summary.csv", after=2, tries=3)
    assert save(out, 2)["seed"] == 2


@pytest.fixture(params=["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def no_locks(request, monkeypatch):
    def flock(*arguments):
        raise OSError(getattr(errno, request.param), "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    monkeypatch.setattr(folder_module, "RUN_TIMEOUT", 0)


def test_without_locks_one_command_writes_at_a_time(out, no_locks):
    with ResultFolder(out), pytest.raises(InputError, match="another healthsim command"):
        save(out, 1)
    save(out, 2)
    assert set(contents(out)) == {"summary.csv", "run.json"}


def test_without_locks_a_killed_writer_is_passed_over_only_on_its_own_machine(out, no_locks):
    ended = subprocess.Popen([sys.executable, "-S", "-c", ""])
    ended.wait()
    (out / ".healthsim").mkdir(parents=True)
    marker = out / ".healthsim" / f"writer-{ended.pid}-0-elsewhere"
    marker.touch()
    with pytest.raises(InputError, match=f"delete .*{marker.name}"):
        save(out, 1)
    marker.rename(marker.with_name(f"writer-{ended.pid}-0-{lock._machine()}"))
    save(out, 1)
    assert set(contents(out)) == {"summary.csv", "run.json"}


@pytest.mark.parametrize(("format", "mark"), [("csv", b""), ("csv-bom", codecs.BOM_UTF8)])
def test_a_byte_order_mark_is_written_only_when_asked_for_and_steps_follow_the_run(out, format, mark):
    table = pd.DataFrame({"é": ["Café ≥65 日本"]})
    for name, options in (("summary", {"format": format}), ("icer", {"step": "cea"})):
        with ResultFolder(out, **options) as folder:
            folder.write_table(name, table)
            folder.commit({})
        assert (out / f"{name}.csv").read_bytes() == mark + "é\nCafé ≥65 日本\n".encode()
        assert read_results(out)[name].to_dict() == pd.read_csv(out / f"{name}.csv").to_dict() == table.to_dict()


def test_a_name_that_the_drive_refuses_is_not_taken_for_a_lock(out, monkeypatch):
    def mkdir(*arguments):
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "mkdir", mkdir)
    with pytest.raises(InputError, match="results cannot be written here"):
        save(out, 1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_that_ends_leaves_its_parent_the_lock(out):
    script = """
import os, pathlib, sys
from healthsim_cli.store.lock import FolderLock

first, second = (FolderLock(pathlib.Path(sys.argv[1])) for _ in range(2))
assert first.try_acquire()
if os.fork():
    os.wait()
    assert not second.try_acquire()
"""
    subprocess.run([sys.executable, "-c", script, out], check=True)


def test_the_lock_of_windows_keeps_a_second_writer_out(out, monkeypatch):
    monkeypatch.setattr(lock, "sys", SimpleNamespace(platform="win32"))  # `filelock` works on every system
    first, second = lock.FolderLock(out), lock.FolderLock(out)
    assert first.try_acquire() and not second.try_acquire()
    first.release()
    assert second.try_acquire()
    second.release()
    assert not out.exists()
