"""The helper process that shares the first compilation, and what makes a kernel stale."""

import gc
import os
import sys
from pathlib import Path

import pytest

from contouralign.core.runtime import jit, parallel

LIMIT = 1.0


def leave_a_mark():
    Path(os.environ["MARK"]).write_text(str(os.getpid()))


@pytest.fixture
def mark(tmp_path, monkeypatch):
    monkeypatch.setenv("MARK", str(tmp_path / "mark"))
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    monkeypatch.setattr(leave_a_mark, "__module__", "core.test_compiling")
    return tmp_path / "mark"


def test_the_work_is_done_elsewhere_by_the_end_of_the_block(mark):
    with parallel.compile_alongside(leave_a_mark):
        pass
    assert int(mark.read_text()) != os.getpid()
    assert gc.isenabled()


@pytest.mark.parametrize("executable", ["/no/such/python", "/opt/Slicer", ""])
def test_without_a_python_to_start_the_block_runs_alone(mark, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with parallel.compile_alongside(leave_a_mark):
        pass
    assert not mark.exists()


def test_a_kernels_cache_name_follows_the_constants_that_it_uses(monkeypatch):
    def clipped(value):
        return min(value, LIMIT)

    before = jit._fingerprint(clipped)
    assert jit._fingerprint(clipped) == before
    monkeypatch.setitem(globals(), "LIMIT", 2.0)
    assert jit._fingerprint(clipped) != before
