"""`@mutable` behaves as `dataclass` does, and `@frozen` as `dataclass(frozen=True)` for code that assigns no field."""

import inspect
import itertools
import pickle
import pkgutil
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from importlib import import_module

import pytest

import healthsim_cli
from healthsim_cli.frozen import MANY_INSTANCES, _compiled_initialiser, frozen, mutable


@frozen
class Dose:
    amount: float
    unit: str = "mg"
    note: str = field(default="", compare=False, repr=False)


@frozen
class LoadingDose(Dose):
    pass


@frozen(eq=False, kw_only=True)
class Patient:
    age: int


@pytest.mark.parametrize("other", [(5,), (5, "mg", "a note"), (5, "g"), (6,), (float("nan"),)])
def test_it_compares_and_hashes_as_a_frozen_dataclass_does(other):
    @dataclass(frozen=True)
    class Standard:
        amount: float
        unit: str = "mg"
        note: str = field(default="", compare=False)

    assert (Dose(5) == Dose(*other)) is (Standard(5) == Standard(*other))
    assert hash(Dose(*other)) == hash(Standard(*other))


def test_another_class_with_the_same_values_is_not_equal():
    assert Dose(5) != LoadingDose(5)
    assert Dose(5) != (5, "mg")


def test_without_eq_it_is_equal_only_to_itself():
    patient = Patient(age=60)
    assert len({patient, patient, Patient(age=60)}) == 2


def test_it_is_shown_replaced_and_pickled():
    dose = replace(LoadingDose(5, note="first"), unit="g")
    assert repr(pickle.loads(pickle.dumps(dose))) == "LoadingDose(amount=5, unit='g')"


def visit_class(decorator):
    @decorator
    class Visit:
        day: int
        notes: dict = field(default_factory=dict, init=False)
        week: int = field(init=False)
        ward: str = "A"
        tests: list = field(default_factory=list)
        urgent: bool = field(default=False, kw_only=True)

        def __post_init__(self):
            self.week = self.day // 7

    return Visit


def made(cls, arguments, keywords):
    try:
        return asdict(cls(*arguments, **keywords))
    except TypeError:
        return TypeError


@pytest.mark.parametrize("earlier", [0, MANY_INSTANCES - 1, MANY_INSTANCES])
def test_every_call_is_taken_or_refused_as_by_a_dataclass(earlier):
    standard = visit_class(dataclass)
    names = ["day", "notes", "ward", "tests", "urgent", "unknown"]
    for count, given in itertools.product(range(5), itertools.product([False, True], repeat=len(names))):
        keywords = {name: 10 + position for position, name in enumerate(itertools.compress(names, given))}
        ours = visit_class(mutable)
        for day in range(earlier):
            ours(day)
        assert made(ours, range(count), keywords) == made(standard, range(count), keywords)


def test_a_mutable_one_has_its_own_defaults_and_no_hash():
    visit = visit_class(mutable)
    first, second = visit(1), visit(1)
    assert first == second
    first.tests.append("ECG")
    assert first != second and not second.tests
    with pytest.raises(TypeError, match="unhashable"):
        hash(first)


def test_with_kw_only_it_refuses_a_positional_value():
    with pytest.raises(TypeError, match="Patient"):
        Patient(60)


def test_every_class_of_the_package_can_have_its_init_compiled():
    modules = pkgutil.walk_packages(healthsim_cli.__path__, "healthsim_cli.")
    members = {
        each for module in modules for each in vars(import_module(module.name)).values() if isinstance(each, type)
    }
    records = [cls for cls in members if is_dataclass(cls) and cls.__repr__ is Dose.__repr__]
    assert len(records) > 200
    for cls in records:
        arguments = list(inspect.signature(_compiled_initialiser(cls)).parameters)[1:]
        assert sorted(arguments) == sorted(each.name for each in fields(cls) if each.init)
