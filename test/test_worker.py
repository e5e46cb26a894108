"""Building a controller in another process, as a running node does."""

import contextlib
import os
import signal
import sys
import threading

import numpy as np
import pytest
from robots import config, library

from deepc_ros import Controller, DeepcError, Settings
from deepc_ros.nodes.hosting.worker import Worker, in_worker


@pytest.mark.slow
def test_a_controller_from_the_worker_plans_as_one_built_here(solver):
    arguments = library(), config({"signals.speed.max": 0.3}).settings(False), solver
    here, there = Controller(*arguments), in_worker(Controller, *arguments)
    for reference in (0.01, 5.0, -5.0):
        assert np.array_equal(here.step([0.0], reference), there.step([0.0], reference))


def test_a_refusal_comes_back_as_it_was_raised():
    with pytest.raises(DeepcError, match="only 15 steps"):
        in_worker(Controller, library(), Settings(steps_per_solve=99))


def test_a_worker_that_dies_is_an_error_and_no_crash():
    with pytest.raises(DeepcError, match="worker process failed"):
        in_worker(os._exit, 3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random", "pickle", "runpy", "deepc_ros"])
def test_a_file_in_the_working_folder_does_not_run(name, tmp_path, monkeypatch):
    (tmp_path / f"{name}.py").write_text("open('ran', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])  # As under `python -c`.
    assert in_worker(np.linalg.norm, [3, 4]) == 5
    assert in_worker(Controller, library()).library.horizon == 15
    assert not (tmp_path / "ran").exists()


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "words"),
    [
        ((np.linalg.inv, [[0.0]]), r"LinAlgError: Singular matrix \(.*linalg.py, line \d+"),
        ((max, Unloadable(), bytes(10**6)), "ValueError: .*no number"),
        ((threading.Lock,), "TypeError: cannot pickle"),
        ((os._exit, 3), "status 3"),
        ((signal.raise_signal, signal.SIGUSR1), "User defined signal 1"),
    ],
    ids=["call", "request", "result", "exit", "signal"],
)
def test_a_failure_gives_its_real_cause_and_the_next_call_works(call, words):
    with contextlib.closing(Worker()) as worker:
        with pytest.raises(DeepcError, match=words) as failure:
            worker.call(*call)
        assert "memory" not in str(failure.value)
        assert worker.call(abs, -2) == 2


@pytest.mark.parametrize("call", [(bytearray, 2**60), (signal.raise_signal, signal.SIGKILL)])
def test_memory_is_blamed_where_it_may_be_the_cause(call):
    with pytest.raises(DeepcError, match="memory"):
        in_worker(*call)
