import queue
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import tifffile

from contouralign.cli.cluster import cluster_executor


def on_loopback(tmp_path, n_workers, processes):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    )


@pytest.fixture
def cluster(tmp_path):
    with on_loopback(tmp_path, n_workers=2, processes=True) as started:
        yield started


@pytest.fixture
def small_cluster(tmp_path):
    with on_loopback(tmp_path, n_workers=1, processes=False) as started:
        yield started


@pytest.mark.slow
def test_a_cluster_gives_the_local_result(shell, femur_masks, cluster):
    tracer = Path(__file__).parent.parent / "outlining" / "tracer" / "femur_v1.tracer"
    tifffile.imwrite("two.tif", tifffile.imread(femur_masks.with_name("femur_images.tif"))[:2])
    for folder, where in (("local", []), ("remote", ["--scheduler", cluster.scheduler_address])):
        assert shell("build", femur_masks, "-o", folder, *where).status == 0
        assert shell("fit", folder, femur_masks, "-o", folder, *where).status == 0
        assert shell("trace", tracer, "two.tif", "-o", folder, *where).status == 0
    tables = sorted(path.name for path in Path("local").glob("*.csv"))
    assert len(tables) == 11
    for name in tables:
        assert Path("remote", name).read_bytes() == Path("local", name).read_bytes(), name
    assert cluster.scheduler.n_tasks > 10  # it really ran there


def test_without_dask_it_says_what_to_install(shell, blobs, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = shell("build", blobs, "-o", "out", "--scheduler", "nonsense://")
    assert status == 1
    assert "pip install" in err


@pytest.mark.slow
def test_a_lost_scheduler_gets_a_sentence(shell, blobs, small_cluster, monkeypatch):
    def read(paths, are_images, images, files, for_parts, executor, progress):
        waiting = executor.submit(time.sleep, 1)
        small_cluster.sync(small_cluster.scheduler.close)
        waiting.result(60)

    address = small_cluster.scheduler_address
    monkeypatch.setattr("contouralign.cli.run.read_inputs", read)
    status, _, err = shell("build", blobs, "-o", "out", "--scheduler", address)
    assert status == 1
    assert f"Error: the Dask scheduler at {address} was lost" in err
    assert "Traceback" not in err


def test_losing_the_last_worker_is_said_and_the_run_goes_on_with_the_next(
    small_cluster, monkeypatch
):
    monkeypatch.setattr("contouralign.cli.cluster.POLL_SECONDS", 0.05)
    notes = queue.Queue()
    terminal = SimpleNamespace(note=notes.put)
    with cluster_executor(small_cluster.scheduler_address, terminal) as executor:
        assert notes.empty()
        small_cluster.scale(0)
        assert "no workers" in notes.get(timeout=60)
        waiting = executor.submit(abs, -3)
        small_cluster.scale(1)
        assert "working again" in notes.get(timeout=60)
        assert waiting.result(60) == 3
