"""A new key or function must be exported or refused, and never left out of a workbook unnoticed."""

import typing

import pytest

import healthsim_cli as healthsim
from healthsim_cli.export.translation import built_ins, families, keys
from healthsim_cli.formulas.compiler import BUILT_IN_FUNCTIONS
from healthsim_cli.spec.base import Block
from healthsim_cli.spec.model import ModelSpec
from healthsim_cli.stats.survival import FAMILIES


def blocks_in(annotation, found):
    if isinstance(annotation, type) and issubclass(annotation, Block) and annotation not in found:
        found.add(annotation)
        for field in annotation.model_fields.values():
            blocks_in(field.annotation, found)
    for argument in typing.get_args(annotation):
        blocks_in(argument, found)
    return found


def test_every_key_is_exported_or_refused():
    blocks = blocks_in(ModelSpec, set())
    assert len(blocks) > 25
    undecided = [
        f"{block.__name__}: {key}"
        for block in blocks
        for key in (field.alias or name for name, field in block.model_fields.items())
        if not keys.is_known(block, key) and (block.__name__, key) not in keys.REFUSED
    ]
    assert not undecided, "translate these, or refuse them, and list them in export/translation/keys.py"


def test_every_function_and_family_has_a_formula():
    assert set(BUILT_IN_FUNCTIONS) == {*built_ins.FUNCTIONS, "sum"}
    assert set(FAMILIES) == set(families.FAMILIES)


@pytest.fixture
def model():
    return healthsim.load_model(
        {
            "time": {"horizon": 2},
            "states": ["Alive"],
            "start": "Alive",
            "transitions": {"Alive": "Alive"},
            "costs": {"care": {"states": "tanh(cycle)", "per": "month"}},
        }
    )


def test_a_key_that_is_not_listed_is_refused(model, tmp_path, monkeypatch):
    monkeypatch.setitem(keys.KNOWN, "Component", "states")
    with pytest.raises(healthsim.InputError, match=r"costs\.care\.per: this cannot be exported"):
        healthsim.export_model(model, tmp_path / "model.xlsx")


def test_a_function_without_a_formula_is_refused(model, tmp_path, monkeypatch):
    monkeypatch.delitem(built_ins.FUNCTIONS, "tanh")
    with pytest.raises(healthsim.InputError, match=r"costs\.care\.states: .* no formula for tanh\(\)"):
        healthsim.export_model(model, tmp_path / "model.xlsx")


def test_a_workbook_that_disagrees_is_not_written(model, tmp_path, monkeypatch):
    monkeypatch.setitem(built_ins.FUNCTIONS, "tanh", lambda x: x)
    with pytest.raises(healthsim.InputError, match="would differ from `cohort` by a relative"):
        healthsim.export_model(model, tmp_path / "model.xlsx")
    assert not list(tmp_path.iterdir())
