import gc
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from healthsim_cli.parallel import machine

# The command's own settings, which make the tests that run in this process a good deal quicker.
machine.single_thread_environment()
machine.keep_freed_memory()
gc.set_threshold(100_000)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def outside_data():
    """Third parties' files, which are not part of the project."""
    folder = os.environ.get("HEALTHSIM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("HEALTHSIM_TEST_DATA does not name a folder")
    return Path(folder).resolve()


@pytest.fixture
def write(tmp_path):
    """Writes a dedented text file into the test's folder and returns its path."""

    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write_file


@pytest.fixture
def healthsim(tmp_path):
    """Runs the real command in the test's folder, and holds it to an exit status and to showing no traceback."""

    def run(*arguments, status=0, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "healthsim_cli", *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, **(env or {})},
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
