"""The tracer on image files. The shell's tests cover whole runs."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from expecting import expect_notice, find_notice

import contouralign as ca
from contouralign.outlining.tracer.batches import open_single_channel_stacks, trace_stacks


def test_a_stack_that_cannot_be_traced_costs_only_itself(tmp_path):
    tracer = ca.Tracer.load(Path(__file__).with_name("femur_v1.tracer"))
    for name, shape in (("a", (5, 6, 20)), ("b", (20, 20))):
        tifffile.imwrite(tmp_path / f"{name}.tif", np.zeros(shape, np.uint8))
    stacks = open_single_channel_stacks(tmp_path, None, None)
    with expect_notice("images-skipped", items=["a"]):
        names = [found.contour.name for _, found in trace_stacks(tracer, stacks, False, None)]
    assert names == ["b"]


def test_one_of_several_channels_must_be_chosen(tmp_path):
    path = tmp_path / "two.tif"
    tifffile.imwrite(path, np.zeros((2, 20, 20), np.uint8), imagej=True, metadata={"axes": "CYX"})
    with pytest.raises(ca.ContourError) as error:
        open_single_channel_stacks(path, None, None)
    find_notice([error.value], "several-channels", remedy=("channel", None))
    assert [len(stack) for stack in open_single_channel_stacks(path, 1, None)] == [1]
