import multiprocessing
import weakref
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from expecting import expect_only
from outlining.extract.figures import disc, letter_l

import contouralign as ca

STACK = np.array([disc(radius=5 + index / 2) for index in range(40)])


def assert_same(found, expected):
    assert [(c.name, c.slice, c.closed) for c in found] == [
        (c.name, c.slice, c.closed) for c in expected
    ]
    assert all(np.array_equal(a.points, b.points) for a, b in zip(found, expected, strict=True))


def test_contours_remember_their_place_in_a_4d_stack():
    found = ca.extract_contours(STACK[:6].reshape(2, 3, 60, 80))
    assert [contour.slice for contour in found] == list(np.ndindex(2, 3))
    assert found[5].name == "slice 1-2"
    assert np.array_equal(found[5].points, ca.extract_contours(STACK[5])[0].points)


def test_a_list_of_images_of_different_sizes():
    assert [c.slice for c in ca.extract_contours([disc(), letter_l()])] == [(0,), (1,)]


def test_an_empty_slice_warns_and_the_rest_are_traced():
    stack = STACK[:3].copy()
    stack[1] = False
    with expect_only("empty-slices", ["bones slice 1"]):
        found = ca.extract_contours(stack, name="bones")
    assert [contour.slice for contour in found] == [(0,), (2,)]


@pytest.mark.parametrize(
    ("masks", "options", "message"),
    [
        (np.zeros((9, 9)), {"name": "hip"}, "image 'hip' is empty"),
        (np.ones((2, 9, 9), dtype=bool), {}, "is empty"),
        (np.full((9, 9), np.nan), {}, "is empty"),
        (np.zeros((9, 9, 4), dtype=np.uint8), {}, "is empty"),
        (disc(), {"level": 3}, "no object .* at level 3"),
        (disc(centre=(0, 0)), {"border": "drop"}, "clear of the border"),
        (np.zeros(9), {}, r"2-D image .* \(9,\)"),
        (np.zeros((100, 2)), {}, r"2-D image .* \(100, 2\)"),
        (np.zeros((0, 9, 9)), {}, r"\(0, 9, 9\)"),
        (np.broadcast_to(False, (10**5, 10**5)), {}, "the limit is"),
        (np.zeros((9, 9), dtype=complex), {}, "real numbers"),
        ([[1, 2], [3]], {}, "rectangular"),
        (None, {}, "real numbers"),
        ("masks.tif", {}, "not the path"),
        (disc(), {"kind": "gray"}, "kind must be 'auto'"),
        (disc(), {"border": "keep"}, "border must be 'open'"),
        (disc(), {"smoothing": np.nan}, "smoothing must be"),
        (disc(), {"min_size": -1}, "min_size must be"),
        (disc(), {"level": np.nan}, "level must be"),
        (disc(), {"level": 1, "kind": "labels"}, "applies to grey images"),
        (disc(), {"pixel_size": 0}, "pixel_size must be"),
        (disc(), {"pixel_size": (1, 2, 3)}, "pixel_size must be"),
        (disc(), {"units": "mm"}, "needs a pixel size"),
    ],
)
def test_bad_input_names_the_cause(masks, options, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.extract_contours(masks, **options)


class LazyStack:
    """Makes each slice on demand, and counts those that are still in memory."""

    shape = (60, 1024, 1024)

    def __init__(self):
        self.slices, self.most_alive = [], 0

    def __getitem__(self, index):
        pixels = np.zeros(self.shape[1:], dtype=np.uint8)
        pixels[10:20, 10 : 20 + index[0]] = 1
        self.slices.append(weakref.ref(pixels))
        self.most_alive = max(self.most_alive, sum(ref() is not None for ref in self.slices))
        return pixels


def test_only_a_few_slices_are_in_memory_at_once():
    stack = LazyStack()
    assert len(ca.extract_contours(stack)) == len(stack.slices) == 60
    assert stack.most_alive <= 12


def test_progress_counts_slices_and_can_cancel():
    calls = []
    ca.extract_contours(STACK, progress=lambda *call: calls.append(call))
    assert calls == [(done, 40) for done in range(41)]

    def cancel(done, total):
        if done:
            raise KeyboardInterrupt

    stack = LazyStack()
    with pytest.raises(KeyboardInterrupt):
        ca.extract_contours(stack, progress=cancel)
    assert len(stack.slices) <= 12


def test_dask_and_zarr_arrays():
    dask_array, zarr = pytest.importorskip("dask.array"), pytest.importorskip("zarr")
    expected = ca.extract_contours(STACK)
    assert_same(ca.extract_contours(dask_array.from_array(STACK, (3, 32, 32))), expected)
    assert_same(ca.extract_contours(zarr.array(STACK, chunks=(1, 60, 80))), expected)


def test_a_process_pool_gives_the_local_result():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(ca.extract_contours(STACK, executor=pool), ca.extract_contours(STACK))


def test_a_dask_cluster_gives_the_local_result():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = ca.extract_contours(STACK, executor=client.get_executor())
    assert_same(found, ca.extract_contours(STACK))
