"""Settings for the whole test run."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from benchmarks import harness

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def without_daqp(monkeypatch):
    """A default install, in which the OSQP back end solves every problem itself."""
    monkeypatch.setitem(sys.modules, "daqp", None)


@pytest.fixture(params=["osqp", "osqp alone", "daqp"])
def solver(request):
    """Each back end in turn: all pass the same tests."""
    if request.param == "osqp alone":
        request.getfixturevalue("without_daqp")
        return "osqp"
    pytest.importorskip(request.param, reason=f"the {request.param} extra is not installed")
    return request.param


@pytest.fixture
def counting_clock():
    with harness.counting_clock():
        yield
