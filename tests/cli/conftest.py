from typing import NamedTuple

import numpy as np
import planted
import pytest

import contouralign as ca
from contouralign.cli import main
from contouralign.cli.terminal import Terminal


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def shell(capsys, monkeypatch, tmp_path):
    """Runs a command in an empty folder, with no screen.

    Its attribute `notices` has the notices of the last run as records: its warnings, the notes
    among its results, and its error.
    """
    monkeypatch.chdir(tmp_path)
    for variable in ("DISPLAY", "WAYLAND_DISPLAY", "FORCE_COLOR", "CONTOURALIGN_TRACEBACK"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")

    def record_before(show):
        def record(terminal, notice):
            run.notices.append(notice)
            show(terminal, notice)

        return record

    def run(*arguments):
        run.notices = []
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    for method in ("warn", "say_notice", "error"):
        monkeypatch.setattr(Terminal, method, record_before(getattr(Terminal, method)))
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
