"""A fault in the cache of compiled kernels costs only time."""

import errno
import importlib.util
import os
import shutil
import subprocess
import sys

import numba
import pytest
from numba.core import caching

from contouralign.core.runtime import jit

pytestmark = pytest.mark.skipif(jit._internals is None, reason="needs Numba's private API")

SOURCE = """
from contouralign.core.runtime.jit import kernel

@kernel
def doubled(value):
    return 2 * value
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def fresh(tmp_path, cache, monkeypatch):
    """Gives the kernel as a new process would have it: with only the disk to remember by."""
    path = tmp_path / "cached_kernel.py"
    path.write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location(path.stem, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, path.stem, module)
        spec.loader.exec_module(module)
        return module.doubled

    return load


def comes_from_the_cache(kernel):
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_the_second_run_does_not_compile(fresh):
    assert not comes_from_the_cache(fresh())
    assert comes_from_the_cache(fresh())


def test_a_kernel_needs_compiling_only_until_it_is_cached(fresh):
    kernel = fresh()
    assert jit.needs_compiling(kernel)
    kernel(1)
    assert not jit.needs_compiling(kernel)
    assert not jit.needs_compiling(fresh())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["emptied", "truncated", "zeroed"],
)
def test_a_damaged_file_costs_one_compilation(fresh, cache, suffix, damage):
    fresh()(1)
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not comes_from_the_cache(fresh())
    assert comes_from_the_cache(fresh())


def test_a_full_disk_stops_nothing(fresh, monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", disk_full)
    assert not comes_from_the_cache(fresh())


def test_a_half_written_entry_never_runs_other_code(fresh, cache, monkeypatch):
    fresh()(1)
    next(cache.rglob("*.nbi")).write_bytes(b"")  # the code for integers stays behind
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", disk_full)
        assert fresh()(0.25) == 0.5
    assert fresh()(0.25) == 0.5


def test_a_folder_that_becomes_unwritable_stops_nothing(fresh, cache):
    kernel = fresh()
    shutil.rmtree(cache)
    cache.touch()  # unlike permissions, this stops an administrator too
    assert not comes_from_the_cache(kernel)


def test_without_any_writable_folder_kernels_still_run(fresh, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", disk_full)
    assert not comes_from_the_cache(fresh())


def test_a_new_process_loads_a_kernel_without_numbas_compiler(fresh, cache, tmp_path):
    fresh()(1)
    script = "import sys, cached_kernel as k; print(k.doubled(21), 'scipy.linalg' in sys.modules)"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert said.split() == [b"42", b"False"]
