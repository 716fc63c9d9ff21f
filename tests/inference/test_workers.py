"""The processes among which a long record's episodes are shared."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from firesteer.core.errors import ComputationError, InputError
from firesteer.core.workers import side_by_side

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setenv("FIRESTEER_THREADS", "2")


@pytest.mark.parametrize("cores", ["1", "2"])
def test_results_keep_the_order_of_the_jobs(cores, monkeypatch):
    monkeypatch.setenv("FIRESTEER_THREADS", cores)
    steps, jobs = [], [partial(lambda k: (k, os.getpid()), k) for k in range(5)]
    numbers, processes = zip(*side_by_side(jobs, [1, 5, 2, 4, 3], steps.append), strict=True)
    assert (numbers, sum(steps)) == ((0, 1, 2, 3, 4), 5)
    assert (os.getpid() in processes) == (cores == "1")


def test_a_jobs_error_reaches_the_caller():
    def refuse():
        raise InputError("too many readings")

    with pytest.raises(InputError, match="too many readings"):
        side_by_side([int, refuse, int], [1, 1, 1])


def test_a_killed_worker_is_an_error_with_a_remedy():
    caller = os.getpid()
    with pytest.raises(ComputationError, match="FIRESTEER_THREADS=1"):
        side_by_side([int, lambda: os.getpid() == caller or signal.raise_signal(signal.SIGKILL), int], [1, 1, 1])


def test_a_bad_count_is_refused(monkeypatch):
    monkeypatch.setenv("FIRESTEER_THREADS", "two")
    with pytest.raises(InputError, match="FIRESTEER_THREADS must be a whole number"):
        side_by_side([int], [1])


def test_workers_end_with_a_caller_that_is_killed():
    script = """
import os, time
from firesteer.core.workers import side_by_side
side_by_side([lambda: os.write(1, b"%d\\n" % os.getpid()) and time.sleep(120)] * 3, [1] * 3)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as caller:
        workers = [psutil.Process(int(caller.stdout.readline())) for _ in range(2)]
        caller.kill()

    def alive(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(alive, workers))
