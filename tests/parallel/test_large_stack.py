import pytest

from healthsim_cli.parallel.machine import call_with_large_stack


def test_a_result_and_an_error_are_passed_on():
    assert call_with_large_stack(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        call_with_large_stack(lambda: 1 / 0)


def test_going_deep_again_and_again_maps_no_new_memory():
    resource = pytest.importorskip("resource")

    def descend(calls):
        return calls and descend(calls - 1)

    def page_faults():
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(1000):
            descend(600)
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    assert call_with_large_stack(page_faults) < 1000  # on Python 3.11's own stack there are over ten in each descent
