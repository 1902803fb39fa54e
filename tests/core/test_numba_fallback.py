"""A Numba that lacks a private part, or is newer than tried, is used through its public API."""

import importlib.util
import operator
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from recorded.record import RESULTS

from contouralign.core.runtime import jit

INTERNALS = "contouralign.core.runtime.numba_internals"
KERNELS = """
from contouralign.core.runtime.jit import finite_kernel, inline_kernel, inner_kernel

@inline_kernel
def first(values):
    return values[0]

@inner_kernel
def twice_first(values):
    return 2 * first(values)

@finite_kernel
def doubled(values):
    return twice_first(values)
"""
PRIVATE_NAMES = [
    "numba.core.base:BaseContext.insert_user_function",
    "numba.core.caching:FunctionCache",
    "numba.core.caching:Cache._load_overload",
    "numba.core.caching:IndexDataCacheFile._load_index",
    "numba.core.codegen:JITCodeLibrary",
    "numba.core.codegen:CPUCodeLibrary._optimize_final_module",
    "numba.core.codegen:CPUCodeLibrary._finalize_final_module",
    "numba.core.compiler:Flags",
    "numba.core.compiler:compile_extra",
    "numba.core.cpu:_options_mixin._nrt",
    "numba.core.cpu:_options_mixin.no_cfunc_wrapper",
    "numba.core.registry:cpu_target",
    "numba.core.runtime.nrt:rtsys",
    "numba.core.runtime.nrt:rtsys.__class__.initialize",
    "numba.core.types:unliteral",
    "numba.core.typing.templates:AbstractTemplate",
]

needs_tried_numba = pytest.mark.skipif(
    numba.version_info[:2] > jit.NEWEST_TRIED_NUMBA, reason="this Numba has not been tried"
)


@pytest.fixture
def load_kernel(tmp_path, monkeypatch):
    """Gives a kernel of all three kinds, as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "fallback_kernels.py"
    path.write_text(KERNELS)

    def load():
        spec = importlib.util.spec_from_file_location("contouralign.fallback_kernels", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        return module.doubled

    return load


@pytest.fixture
def forget_internals(monkeypatch):
    """Makes the next import of `numba_internals` run it again."""
    monkeypatch.setattr("contouralign.core.runtime.numba_internals", None, raising=False)
    monkeypatch.delitem(sys.modules, INTERNALS, raising=False)


def run_python(script, tmp_path, *arguments):
    """Run a script with an empty cache, and with the tests' helpers on its path."""
    path = os.pathsep.join([str(Path(__file__).parents[1]), *map(os.path.abspath, sys.path)])
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": path}
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.check_output(command, env=environment, text=True)


@needs_tried_numba
def test_a_tried_numba_has_every_private_part(forget_internals):
    importlib.import_module(INTERNALS)  # so that a failure says which part is missing
    assert jit._load_internals() is not None


@needs_tried_numba
@pytest.mark.parametrize("name", PRIVATE_NAMES)
def test_a_missing_private_name_turns_the_private_api_off(name, forget_internals, monkeypatch):
    module, path = name.split(":")
    owner = importlib.import_module(module)
    parent, _, attribute = path.rpartition(".")
    monkeypatch.delattr(operator.attrgetter(parent)(owner) if parent else owner, attribute)
    assert jit._load_internals() is None


def test_a_missing_private_module_turns_the_private_api_off(forget_internals, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba.core.runtime.nrt", None)
    assert jit._load_internals() is None


@pytest.mark.parametrize("version", ["0.999.0", "1.0.0rc1", "2.1.0.dev0+5.gabc"])
def test_a_newer_numba_turns_the_private_api_off(version, forget_internals, monkeypatch):
    monkeypatch.setattr(numba, "__version__", version)
    assert jit._load_internals() is None
    assert INTERNALS not in sys.modules


def test_the_public_api_compiles_announces_and_caches(load_kernel, monkeypatch):
    monkeypatch.setattr(jit, "_internals", None)
    announced = []
    with jit.on_compile(lambda: announced.append("compiling")):
        first, second = load_kernel(), load_kernel()
        assert not jit.needs_compiling(first)  # unknown, so no second process is started
        assert first(np.array([21.0])) == second(np.array([21.0])) == 42
    assert announced == ["compiling"]
    assert not first.stats.cache_hits
    assert second.stats.cache_hits


def test_the_public_api_needs_no_folder_for_its_cache(load_kernel, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(jit, "_internals", None)
    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert load_kernel()(np.array([21.0])) == 42


@needs_tried_numba
def test_a_kernel_keeps_numbas_cache_if_that_has_other_attributes(load_kernel, monkeypatch):
    def lack_attribute(self, function):
        raise AttributeError("_index_path")

    monkeypatch.setattr(jit._internals._TolerantCache, "__init__", lack_attribute)
    first, second = load_kernel(), load_kernel()
    assert first(np.array([21.0])) == second(np.array([21.0])) == 42
    assert second.stats.cache_hits


def test_without_the_event_api_nothing_is_announced(load_kernel, monkeypatch):
    listener = numba.core.event.Listener
    monkeypatch.delattr("numba.core.event.Listener")
    announced = []
    with jit.on_compile(lambda: announced.append("compiling")):
        monkeypatch.setattr("numba.core.event.Listener", listener, raising=False)  # Numba needs it
        assert load_kernel()(np.array([21.0])) == 42
    assert not announced


def test_a_public_call_works_without_numbas_function_cache(tmp_path):
    script = """
import numba.core.caching, numba.core.ccallback  # Numba's own modules keep the class
del numba.core.caching.FunctionCache
import contouralign as ca
from contouralign.core.runtime import jit
pose = ca.procrustes([(0, 0), (0, 2), (2, 0)], [(0, 0), (0, 1), (1, 0)])
print(jit._internals, round(pose.scale))
"""
    assert run_python(script, tmp_path).split() == ["None", "2"]


@pytest.mark.slow
def test_the_public_api_gives_the_recorded_results(tmp_path):
    script = """
import sys, numba, numpy
numba.__version__ = "999.0"
from recorded.record import results
from contouralign.core.runtime import jit
assert jit._internals is None
numpy.savez(sys.argv[1], **results())
"""
    run_python(script, tmp_path, tmp_path / "found.npz")
    with np.load(tmp_path / "found.npz") as found, np.load(RESULTS) as recorded:
        for key, expected in recorded.items():
            tolerance = 1e-5 * np.nanmax(np.abs(expected))
            np.testing.assert_allclose(found[key], expected, rtol=0, atol=tolerance, err_msg=key)
