from pathlib import Path

import numpy as np
import pytest
import tifffile
from expecting import find_notice, kinds_of
from outlining.extract.figures import disc

import contouralign as ca

REPORTED = Path(__file__).parent.parent / "images" / "reported"


def test_labels_are_chosen_in_images_and_in_contour_files(shell):
    spots = sum(label * disc(centre=(30, 15 * label), radius=6) for label in (1, 2, 3, 4))
    tifffile.imwrite("a.tif", spots.astype(np.uint8))
    assert shell("extract", "a.tif", "-o", "a.csv", "--label", "4", "--label", "1-2").status == 0
    assert [contour.label for contour in ca.read_contours("a.csv")] == [1, 2, 4]
    assert shell("extract", "a.csv", "-o", "b.csv", "--label", "2").status == 0
    assert [contour.label for contour in ca.read_contours("b.csv")] == [2]
    status, _, err = shell("extract", "a.csv", "-o", "c.csv", "--label", "3")
    assert (status, kinds_of(shell.notices), "1, 2, 4" in err) == (1, ["missing-labels"], True)


@pytest.mark.parametrize(
    ("flags", "unused"),
    [
        ("--units mm", ["--units"]),
        ("--border open", ["--border"]),
        ("--level 3 --kind mask", ["--kind", "--level"]),
        ("--parts --kind mask", ["--kind"]),
        ("--label 1 --kind grey", ["--kind"]),
    ],
)
def test_flags_for_images_do_not_stop_a_run_on_contour_files(shell, flags, unused):
    square = np.array([(0, 0), (0, 9), (9, 9), (9, 0)])
    ca.write_contours("a.csv", ca.Contour(square, closed=True, label=1))
    assert shell("convert", "a.csv", "-o", "b.csv", *flags.split()).status == 0
    find_notice(shell.notices, "unused-flags", unused)


def test_flags_that_contradict_each_other_are_refused_for_images(shell):
    tifffile.imwrite("a.tif", disc().astype(np.uint8))
    assert shell("extract", "a.tif", "-o", "a.csv", "--units", "mm").status == 1
    find_notice(shell.notices, "invalid-option", remedy=("pixel_size", None))


def test_the_files_of_an_ome_set_named_one_by_one_count_once(shell):
    files = sorted((REPORTED / "ome_three_files").iterdir())
    assert shell("extract", *files, "-o", "a.csv").status == 0
    assert [contour.name for contour in ca.read_contours("a.csv")] == ["z0", "z1", "z2"]


def test_volumes_in_different_planes_warn_also_when_named_one_by_one(shell):
    scans = pytest.importorskip("images.scans")
    files = [scans.write_nrrd(Path(), *scans.stored(view), f"{view}.nrrd") for view in scans.VIEWS]
    shell("extract", *files, "-o", "a.csv")
    find_notice(shell.notices, "mixed-planes", ["axial", "coronal", "sagittal"])


def test_a_channel_is_chosen(shell):
    assert (
        shell("extract", REPORTED / "five_samples.tif", "-o", "a.csv", "--channel", 3).status == 0
    )
    assert [contour.slice for contour in ca.read_contours("a.csv")] == [(3,)]
