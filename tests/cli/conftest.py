from typing import NamedTuple

import numpy as np
import planted
import pytest

import contouralign as ca
from contouralign.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def shell(capsys, monkeypatch, tmp_path):
    """Runs a command in an empty folder, with no screen."""
    monkeypatch.chdir(tmp_path)
    for variable in ("DISPLAY", "WAYLAND_DISPLAY", "FORCE_COLOR", "CONTOURALIGN_TRACEBACK"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def blobs(tmp_path_factory):
    """A table of 8 closed contours."""
    path = tmp_path_factory.mktemp("input") / "blobs.csv"
    ca.write_contours(path, planted.outlines(np.random.default_rng(0), 8)[0])
    return path


@pytest.fixture(scope="session")
def femur_masks(request):
    return request.config.rootpath / "sample_images" / "femur_masks.tif"
