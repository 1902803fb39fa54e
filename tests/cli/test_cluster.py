import sys
from pathlib import Path

import pytest


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as started:
        yield started


def test_a_cluster_gives_the_local_result(shell, femur_masks, cluster):
    for folder, where in (("local", []), ("remote", ["--scheduler", cluster.scheduler_address])):
        assert shell("build", femur_masks, "-o", folder, *where).status == 0
        assert shell("fit", folder, femur_masks, "-o", folder, *where).status == 0
    tables = sorted(path.name for path in Path("local").glob("*.csv"))
    assert len(tables) == 9
    for name in tables:
        assert Path("remote", name).read_bytes() == Path("local", name).read_bytes(), name
    assert cluster.scheduler.n_tasks > 10  # it really ran there


def test_without_dask_it_says_what_to_install(shell, blobs, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = shell("build", blobs, "-o", "out", "--scheduler", "nonsense://")
    assert status == 1
    assert "pip install" in err
