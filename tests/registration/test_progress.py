"""Progress, cancelling and executors for groups."""

import pickle
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from core.shapes import blob, contour, noise

import contouralign as ca

pytestmark = pytest.mark.parametrize("method", ["robust", "paper"])


class CancelledError(Exception):
    pass


class PicklingExecutor(Executor):
    """Sends work and results through pickle, as a pool of processes does."""

    calls = 0

    def submit(self, function, *arguments):
        self.calls += 1
        function, arguments = pickle.loads(pickle.dumps((function, arguments)))
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


@pytest.fixture(scope="module")
def contours():
    rng = np.random.default_rng(0)
    return [contour(blob(60) + noise(rng, 60, 1), True) for _ in range(20)]


def test_progress_rises_to_its_total_on_the_callers_thread(contours, method):
    calls = []
    ca.register_group(
        contours, method=method, progress=lambda *call: calls.append((*call, threading.get_ident()))
    )
    done, totals, threads = zip(*calls, strict=True)
    assert len(set(done)) > 2
    assert list(done) == sorted(done)
    assert set(totals) == {done[-1]}
    assert set(threads) == {threading.get_ident()}


def test_raising_from_progress_cancels_and_leaves_no_thread(contours, method):
    calls, before = [], set(threading.enumerate())

    def cancel(done, total):
        calls.append(done)
        if done:
            raise CancelledError

    with pytest.raises(CancelledError):
        ca.register_group(contours, method=method, progress=cancel)
    assert np.count_nonzero(calls) == 1
    assert set(threading.enumerate()) <= before


def test_work_survives_the_trip_to_another_process(contours, method):
    executor = PicklingExecutor()
    group = ca.register_group(contours, method=method, executor=executor)
    assert executor.calls
    np.testing.assert_array_equal(group.matched, ca.register_group(contours, method=method).matched)


def test_the_callers_executor_stays_open(contours, method):
    with ThreadPoolExecutor(2) as pool:
        ca.register_group(contours[:3], method=method, executor=pool)
        assert pool.submit(abs, -1).result() == 1
