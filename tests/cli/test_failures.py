import signal
import subprocess
import sys
from pathlib import Path

import pytest

from contouralign.cli import view
from contouralign.study.study_file import load_study


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("build nowhere.tif -o out", "nowhere.tif: No such file"),
        ("build broken.tif -o out", "broken.tif: the image cannot be read"),
        ("build one.csv -o out", "at least 2"),
        ("build parent -o out", f"did you mean {Path('parent/masks')}?"),
        ("build parent -o parent", "is also the input"),
        ("build one.csv -o broken.tif/out", "broken.tif is a file"),
        ("build one.csv -o out --method paper --mirror", "cannot mirror"),
        ("build one.csv -o out --scheduler nonsense://", "no Dask scheduler answers"),
        ("extract broken.tif -o out --pixel-size wide", "--pixel-size must be like"),
        ("convert one.csv -o one.csv", "is also the input"),
        ("convert one.csv -o out.docx", "Use --format"),
        ("fit one.csv one.csv", "one.csv is damaged, or is not a shape model"),
    ],
)
def test_bad_input_gets_one_sentence_and_writes_nothing(shell, command, message):
    Path("broken.tif").write_text("not an image")
    Path("one.csv").write_text("x,y\n0,0\n4,0\n4,3\n")
    Path("parent/masks").mkdir(parents=True)
    Path("parent/masks/a.png").touch()
    status, _, err = shell(*command.split())
    assert status == 1
    assert err.splitlines()[-1].startswith("Error: ")
    assert message in err.splitlines()[-1]
    assert sorted(path.name for path in Path().iterdir()) == ["broken.tif", "one.csv", "parent"]


def fail(*_):
    raise RuntimeError("a bug")


@pytest.mark.parametrize(
    ("stop", "status", "message"),
    [
        (fail, 1, "unexpected RuntimeError"),
        (lambda *_: signal.raise_signal(signal.SIGINT), 130, "interrupted"),
        (lambda *_: signal.raise_signal(signal.SIGTERM), 130, "interrupted"),
    ],
    ids=["error", "Ctrl+C", "kill"],
)
def test_a_stopped_run_leaves_earlier_results_whole(
    shell, blobs, monkeypatch, stop, status, message
):
    report = "contouralign.output.export.training_set.render_report"  # the last file to be written
    monkeypatch.setattr(report, lambda *_: "earlier")
    shell("build", blobs, "-o", "out", "--points", 30)
    Path("out/notes.txt").write_text("mine")
    before = contents("out")
    monkeypatch.setattr(report, stop)
    # A job that a shell started in the background ignores Ctrl+C.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    outcome = shell("build", blobs, "-o", "out", "--points", 40)
    signal.signal(signal.SIGINT, previous)
    assert outcome.status == status
    assert message in outcome.err
    assert contents("out") == before


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "contouralign", "build", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "matplotlib", "napari"}


def test_it_says_when_it_is_compiling(shell, blobs, monkeypatch):
    import numba

    def uncached():
        return 1

    def read(*_):
        numba.njit(uncached)()
        raise OSError("far enough")

    uncached.__module__ = "contouralign.core"
    monkeypatch.setattr("contouralign.cli.run.read_inputs", read)
    assert "Note: compiling" in shell("build", blobs, "-o", "out").err


class TestView:
    @pytest.fixture
    def build(self, shell, blobs, monkeypatch):
        monkeypatch.setenv("DISPLAY", "pretend")
        monkeypatch.delenv("QT_QPA_PLATFORM")
        monkeypatch.setattr("contouralign.output.export.training_set.render_report", lambda *_: "")

        def run():
            status, _, err = shell("build", blobs, "-o", "out", "--points", 30, "--view")
            assert status == 0
            assert Path("out/model.npz").is_file()
            return err

        return run

    def test_without_napari(self, build, monkeypatch):
        monkeypatch.setitem(sys.modules, "napari", None)
        assert "not installed" in build()

    def test_when_qt_cannot_start(self, build, monkeypatch):
        monkeypatch.setattr(view, "_START_QT", "raise SystemExit('could not connect to display')")
        assert "Qt cannot open a window here (could not connect to display)" in build()

    def test_with_a_screen(self, build, monkeypatch):
        shown = []
        monkeypatch.setattr(view, "_START_QT", "pass")
        monkeypatch.setattr("contouralign.plugin.show_study", shown.append)
        build()
        (result,) = load_study(*shown).results
        assert (len(result.group.contours), len(result.model.mean)) == (8, 30)
