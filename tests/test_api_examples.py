"""Each public name has its arguments documented, and an example that runs."""

import doctest
import inspect
import os
import re

import pytest

import healthsim_cli as healthsim
from healthsim_cli.cli.main import run

NAMES = [name for name in healthsim.__all__ if name != "__version__"]


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """The names that an example may use, in a folder that holds some of the example models."""
    monkeypatch.chdir(tmp_path)
    for example in ("hip_replacement", "illness_death", "market_shares", "sick_sicker"):
        assert run(["init", example, os.curdir]) == 0
    return {"healthsim": healthsim, "model": healthsim.load_model("hip_replacement.yaml")}


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(examples, name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(healthsim, name)), examples, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("name", [name for name in NAMES if name != "Model"])  # only `load_model` makes a Model
def test_every_argument_is_documented(name):
    public = getattr(healthsim, name)
    documented = re.findall(r"^    \*?(\w+): ", inspect.getdoc(public), re.MULTILINE)
    assert set(inspect.signature(public).parameters) <= set(documented)
