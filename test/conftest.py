"""Settings for the whole test run."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["osqp", "daqp"])
def solver(request):
    """Each back end in turn: both pass the same tests."""
    pytest.importorskip(request.param, reason=f"the {request.param} extra is not installed")
    return request.param
