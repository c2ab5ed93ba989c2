import json
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml

from healthsim_cli import examples
from healthsim_cli.cli.main import run
from healthsim_cli.loading import load_model
from healthsim_cli.verify.files import load_file

CONFIGS = Path(__file__).parents[2] / "configs"
NAMES = sorted(path.stem for path in CONFIGS.glob("*.yaml") if "." not in path.stem)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_without_arguments_the_examples_are_listed(capsys):
    assert run(["init"]) == 0
    assert set(NAMES) <= set(capsys.readouterr().out.splitlines())
    assert run(["init", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["examples"]
    assert [example["name"] for example in listed] == NAMES
    assert all(f" {example['name']}.yaml" in example["commands"][0] for example in listed)


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_reads_the_same_tables_from_its_own_folder(name, tmp_path):
    assert run(["init", name, "my model"]) == 0
    folder = tmp_path / "my model"
    copy, original = load_model(folder / f"{name}.yaml"), load_model(CONFIGS / f"{name}.yaml")
    assert all(Path(file).resolve().is_relative_to(folder.resolve()) for file in copy.files)
    assert list(copy.files.values())[1:] == list(original.files.values())[1:]  # the hashes, after the model's own
    checks = load_file(folder / f"{name}.verify.yaml")
    for each in checks.spec.runs:
        for file in filter(None, [*each.tables.values(), *(expected.file for expected in each.expect)]):
            assert file.startswith("tables/")
            assert checks.beside(file).is_file()


def test_a_copy_runs_and_verifies(healthsim):
    healthsim("init", "two_pathways")
    assert "NAT" in healthsim("cohort", "two_pathways/two_pathways.yaml").stdout
    assert "Passed" in healthsim("verify", "two_pathways").stdout


def test_nothing_is_copied_if_a_file_would_be_replaced(write, tmp_path, capsys):
    mine = write("here/tables/nat.csv", "mine")
    assert run(["init", "two_pathways", "here"]) == 2
    assert "nat.csv" in capsys.readouterr().err
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"
    assert run(["init", "two_pathways", str(mine)]) == 2


def test_examples_that_share_tables_may_share_a_folder(tmp_path):
    assert run(["init", "hip_replacement", "."]) == run(["init", "hip_replacement_continuous", "."]) == 0
    assert len(list(tmp_path.glob("*.yaml"))) == 4


def test_a_misspelt_example_gets_a_suggestion(capsys):
    assert run(["init", "sick_siker"]) == 2
    assert "did you mean 'sick_sicker'?" in capsys.readouterr().err


def test_an_installed_package_finds_the_examples_inside_itself(tmp_path, monkeypatch):
    package = tmp_path / "site" / "healthsim_cli"
    for part in ("configs", "sample_inputs"):
        shutil.copytree(CONFIGS.parent / part, package / "bundled" / part)
    (package / "bundled/sample_inputs/two_pathways/sf.csv").write_text("bundled")
    monkeypatch.setattr(examples, "__file__", str(package / "examples.py"))
    assert run(["init", "two_pathways", "copy"]) == 0
    assert (tmp_path / "copy/tables/sf.csv").read_text() == "bundled"


@pytest.mark.parametrize(("flags", "suffix"), [([], ".yaml"), (["--verify"], ".verify.yaml")])
def test_the_schema_takes_every_example_and_describes_every_field(flags, suffix, capsys):
    assert run(["schema", *flags]) == 0
    schema = json.loads(capsys.readouterr().out)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for name in NAMES:
        content = json.loads(json.dumps(yaml.safe_load((CONFIGS / f"{name}{suffix}").read_text(encoding="utf-8"))))
        validator.validate(content)
        assert not validator.is_valid({**content, "misspelt": 1})
    for block in (schema, *schema["$defs"].values()):
        assert [key for key, field in block.get("properties", {}).items() if "description" not in field] == []
