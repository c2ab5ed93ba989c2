"""`@frozen` behaves as `dataclass(frozen=True)` does, for code that assigns to no field."""

import pickle
from dataclasses import dataclass, field, replace

import pytest

from healthsim_cli.frozen import frozen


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
