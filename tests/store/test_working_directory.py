"""Saved results find their inputs where those were read, whatever the working directory was afterwards."""

from pathlib import Path

import pytest

import healthsim_cli as healthsim

# Synthetic.
FILES = {
    "model.yaml": """
time: {horizon: 2}
states: [Alive, Dead]
dead: [Dead]
start: Alive
parameters: {p: {dist: beta, alpha: 2, beta: 8}}
transitions: {Alive: {Dead: p, Alive: rest}}
""",
    "outcomes.csv": "strategy,cost,effect\nA,0,0\nB,5,1\n",
    "patients.csv": "time,event\n1,1\n2,1\n3,0\n5,1\n",
    "targets.csv": "target,time,value,se\nAlive,1,0.8,0.05\n",
}
RUNS = {
    "model.yaml": lambda: healthsim.run_cohort(healthsim.load_model("model.yaml")),
    "outcomes.csv": lambda: healthsim.run_cea("outcomes.csv"),
    "patients.csv": lambda: healthsim.run_fit("patients.csv", event="event", models=["exponential"]),
}


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Two folders whose files have the same names, and differ. The first is the working directory."""
    folders = [tmp_path / "first", tmp_path / "second"]
    for blank_lines, folder in enumerate(folders):
        folder.mkdir()
        for name, text in FILES.items():
            (folder / name).write_text(text + "\n" * blank_lines)
    monkeypatch.chdir(folders[0])
    return folders


def assert_only_an_edit_is_warned_of(results, file):
    def changed():
        return [warning for warning in healthsim.read_results("saved").warnings if "has changed" in warning]

    healthsim.save_results(results, "saved")
    assert changed() == []
    file.write_text(file.read_text() + "\n\n")
    (warning,) = changed()
    assert Path(warning.partition(" has changed")[0]).samefile(file)


@pytest.mark.parametrize("name", RUNS)
def test_between_running_and_saving(folders, monkeypatch, name):
    results = RUNS[name]()
    monkeypatch.chdir(folders[1])
    assert_only_an_edit_is_warned_of(results, folders[0] / name)


@pytest.mark.parametrize(("folder", "name"), [(0, "model.yaml"), (1, "targets.csv")])
def test_between_loading_and_running(folders, monkeypatch, folder, name):
    model = healthsim.load_model("model.yaml")
    monkeypatch.chdir(folders[1])
    results = healthsim.run_calibration(model, "targets.csv", draws=20)
    assert_only_an_edit_is_warned_of(results, folders[folder] / name)
