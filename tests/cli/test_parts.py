"""Specimens, attributes and subfolders in the shell."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from expecting import find_notice, kinds_of

import contouralign as ca
from contouralign import samples
from contouralign.study.study_file import load_study

NAMED = ("--part", "cell=1", "--part", "nucleus=2")


@pytest.fixture(scope="module")
def masks():
    return samples.cells(6)[1]


@pytest.fixture
def cells(shell, masks):
    tifffile.imwrite("cells.tif", masks, photometric="minisblack")
    Path("t.csv").write_text("slice,dose\n0,1\n1,2\n2,3\n3,4\n4,5\n9,6\n")
    return "cells.tif"


def column(path, heading):
    with Path(path).open(newline="") as file:
        return [row[heading] for row in csv.DictReader(file)]


@pytest.mark.slow
def test_build_then_fit_and_convert_its_study(shell, cells):
    status, out, _ = shell(
        "build", cells, *NAMED, "--attributes", "t.csv", "-o", "out", "--points", 40
    )
    assert status == 0
    assert "6 specimens" in out
    assert find_notice(shell.notices, "unmatched-shapes", ["cells slice 5"]).source == "t.csv"
    find_notice(shell.notices, "unused-rows", ["9"])
    model = ca.ShapeModel.load("out/model.npz")
    assert [*model.mean.parts] == ["cell", "nucleus"]
    assert model.names[0] == "cells slice 0"
    assert column("out/scores.csv", "dose") == ["1", "2", "3", "4", "5", ""]

    status, _, err = shell("fit", "out", cells)
    assert status == 1
    assert (
        "the input's are 'label 1' and 'label 2'. Say which is which, as with --part cell=1" in err
    )
    assert shell("convert", "out/study.contouralign", "-o", "a.zip").status == 0
    assert ca.read_contours("a.zip", parts=True)[1].attributes == {"dose": 2}
    assert shell("fit", "out", "a.zip", "-o", "fits").status == 0
    assert column("fits/fitted_scores.csv", "name") == [*model.names]


@pytest.mark.slow
def test_a_study_takes_parts_and_tables_later(shell, cells):
    Path("marks.csv").write_text("name,landmark,x,y\ncells slice 1,label 2/spot,96,96\n")
    assert shell("build", cells, "--by-label", "-o", "first", "--points", 20).status == 0
    more = "--parts", "--no-by-label", "--attributes", "t.csv", "--landmarks", "marks.csv"
    assert shell("build", "first/study.contouralign", *more, "-o", "second").status == 0
    second = load_study("second/study.contouralign").specimen_entries[1].contour
    assert (second.attributes, second.landmarks) == ({"dose": 2}, {"label 2/spot": (96, 96)})


def test_a_pair_of_specimens(shell, masks):
    for name, mask in ("a.tif", masks[0]), ("b.tif", np.rot90(masks[0])):
        tifffile.imwrite(name, mask)
    assert "--parts" in shell("register", "a.tif", "b.tif").err
    find_notice(shell.notices, "several-shapes", remedy=("parts", True))
    assert shell("register", "a.tif", "b.tif", *NAMED, "-o", "pair").status == 0
    (moved,) = ca.read_contours("pair/aligned.csv", parts=True)
    (fixed,) = ca.extract_contours(masks[0], parts={"cell": 1, "nucleus": 2})
    assert ca.iou(moved.parts["nucleus"], fixed.parts["nucleus"]) > 0.97


def test_parts_that_were_not_asked_for_are_pointed_out(shell, cells):
    shell("extract", cells, "-o", "a.csv")
    find_notice(shell.notices, "ungathered-parts", ["label 1", "label 2"], ("parts", True))
    for answer in ["--no-parts"], ["--label", "1,2"], ["--parts"]:
        assert shell("extract", cells, *answer, "-o", "a.csv").status == 0
        assert kinds_of(shell.notices) == []


def test_each_input_may_be_a_part(shell, masks):
    tifffile.imwrite("body.tif", 7 * (masks > 0).astype("u1"), photometric="minisblack")
    tifffile.imwrite("core.tif", (masks > 1).astype("u1")[:5], photometric="minisblack")
    command = "extract", "body.tif", "core.tif", "-o", "a.csv"
    assert "--part body=body.tif --part core=core.tif" in shell(*command).err
    find_notice(shell.notices, "nested-inputs", ["body", "core"])
    assert "6 specimens ('body', 'core' (missing in 1))" in shell(*command, "--parts").out
    named = shell(*command, "--part", "nucleus=core.tif", "--part", "cell=./body.tif")
    assert "6 specimens ('cell', 'nucleus' (missing in 1))" in named.out
    assert "each input needs one" in shell(*command, "--part", "cell=body.tif").err


def test_inputs_that_number_equally_many_objects_are_still_the_parts(shell, masks):
    pairs, numbers = np.concatenate([masks[:3], masks[3:]], axis=2), np.repeat([1, 2], 192)
    for name, labels in ("body", (pairs > 0) * numbers), ("core", (pairs > 1) * numbers[::-1]):
        tifffile.imwrite(f"{name}.tif", labels.astype("u1"), photometric="minisblack")
    command = "extract", "body.tif", "core.tif", "-o", "a.csv"
    shell(*command)
    find_notice(shell.notices, "nested-inputs", remedy=("part", ("body=body.tif", "core=core.tif")))
    assert "6 specimens ('body', 'core')" in shell(*command, "--parts").out


def test_a_landmark_of_a_specimen_goes_to_its_nearest_part(shell, cells, masks):
    (specimen,) = ca.extract_contours(masks[0], parts=True)
    (y, x), (v, u) = (part.points[0] for part in specimen.parts.values())
    rows = f"cells slice 0,top,{x},{y - 1}\ncells slice 0,pole,{u},{v + 1}\n"
    Path("marks.csv").write_text(f"name,landmark,x,y\n{rows}")
    assert shell("extract", cells, *NAMED, "--landmarks", "marks.csv", "-o", "a.csv").status == 0
    assert [*ca.read_contours("a.csv", parts=True)[0].landmarks] == ["cell/top", "nucleus/pole"]


def test_subfolders_name_the_groups_and_keep_equal_file_names_apart(shell, masks):
    for index, mask in enumerate(masks[:4]):
        folder = Path("data", ("control", "treated")[index // 2], "masks")
        folder.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / f"0{index % 2}.tif", mask)
    Path("data/t.csv").write_text(
        "folder,file,age\ntreated,1,5\ncontrol,1,6\ntreated,0,7\ncontrol,0,8\n"
    )
    for inputs in (
        ["data"],
        ["data/control/masks", "data/treated/masks"],
        sorted(Path().glob("*/*/*/*")),
    ):
        status, _, err = shell(
            "extract", *inputs, *NAMED, "--attributes", "data/t.csv", "-o", "a.csv"
        )
        assert (status, "Warning" in err) == (0, False)
        found = ca.read_contours("a.csv", parts=True)
        assert [(*one.attributes.values(), len(one.parts)) for one in found] == [
            ("control", 8, 2),
            ("control", 6, 2),
            ("treated", 7, 2),
            ("treated", 5, 2),
        ]


def test_subfolders_of_contour_files_are_read_but_not_results(shell, blobs):
    contours = ca.read_contours(blobs)
    ca.write_contours("data/a/1", contours[:4], "tps")
    ca.write_contours("data/b/2", contours[4:], "csv")
    for _ in range(2):
        assert shell("build", "data", "-o", "data/out", "--points", 20).status == 0
        assert column("data/out/scores.csv", "folder") == [*"aaaabbbb"]
    assert ca.read_contours("data")[-1].attributes == {"folder": "b", "folder 2": "2"}
    assert "is also the input" in shell("convert", "data", "-o", "data/b/2").err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--parts --by-label", "drop --by-label"),
        ("--part cell=1 --no-parts", "give only one"),
        ("--part cell=3", "has no label 3, only 1, 2"),
        ("--on name", "--attributes, which is missing"),
        ("--attributes t.csv --on name", "there is no column 'name', only 'slice', 'dose'"),
        ("--attributes none.csv", "none.csv: No such file"),
    ],
)
def test_impossible_requests_are_refused(shell, cells, options, cause):
    status, _, err = shell("build", cells, *options.split(), "-o", "out")
    assert (status, cause in err, Path("out").exists()) == (1, True, False)
