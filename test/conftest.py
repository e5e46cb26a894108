"""Settings for the whole test run."""

import importlib
import itertools
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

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
def counting_clock(monkeypatch):
    """Let a millisecond pass whenever the controller looks at the clock, on any computer."""
    readings = itertools.count(1)
    importlib.import_module("deepc_ros.control.solvers.osqp_backend")
    for name, module in list(sys.modules.items()):
        if name.startswith("deepc_ros.control.") and "perf_counter" in vars(module):
            monkeypatch.setattr(module, "perf_counter", lambda: 1e-3 * next(readings))
