import os
import subprocess
import sys

import pytest


def output_of(script, **environment):
    command, environment = [sys.executable, "-c", script], {**os.environ, **environment}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_another_process_fills_an_empty_cache(tmp_path):
    script = """
import os, pathlib, sys, time
from contouralign.plugin import warmup
warmup.compile_in_background()
cache, deadline = pathlib.Path(os.environ["NUMBA_CACHE_DIR"]), time.monotonic() + 300
while not any(cache.rglob("*.nbc")) and time.monotonic() < deadline:
    time.sleep(0.1)
print(any(cache.rglob("*.nbc")), warmup.is_compiling())
"""
    said = output_of(script, NUMBA_CACHE_DIR=str(tmp_path), CONTOURALIGN_PRECOMPILE="1")
    assert said == ["True", "True"]


@pytest.mark.slow
def test_it_uses_every_kernel_that_the_widgets_do():
    script = """
import sys, numba
import contouralign as ca
from contouralign import samples
from contouralign.plugin import warmup

def loaded():
    return {
        (kernel.py_func.__name__, signature)
        for name, module in list(sys.modules.items()) if name.startswith("contouralign")
        for kernel in vars(module).values() if isinstance(kernel, numba.core.dispatcher.Dispatcher)
        for signature in kernel.signatures
    }

warmup.use_every_kernel()
before = loaded()
for contours in (samples.femur_outlines()[:6], samples.leaf_outlines()[:6]):
    ca.ShapeModel.from_group(ca.register_group(contours, mirror=True)).fit(contours[0])
    ca.register(*contours[:2])
print(bool(before), *(name for name, _ in loaded() - before))
"""
    assert output_of(script) == ["True"]
