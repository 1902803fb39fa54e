import csv
from pathlib import Path
from typing import get_args

import numpy as np
import planted
import pytest
from expecting import find_notice, kinds_of
from PIL import Image

import contouralign as ca
from contouralign.core.text import format_sentence
from contouralign.io.format_names import FormatName
from contouralign.io.registry import CONTOUR_FORMATS
from contouralign.study.study_file import load_study

ELL = np.array([(0, 0), (90, 0), (90, 50), (70, 50), (70, 20), (0, 20)], dtype=float)


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_first_command_of_the_readme(shell, femur_masks):
    status, out, err = shell("build", femur_masks, "-o", "results", "--view")
    assert status == 0
    assert "there is no screen" in err
    assert "Warning" not in err
    assert "report.html" in out
    assert sorted(path.name for path in Path("results").glob("[!.]*")) == [
        "corresponding_points.csv",
        "mean.csv",
        "model.npz",
        "poses.csv",
        "registered.csv",
        "report.html",
        "scores.csv",
        "study.contouralign",
    ]
    model = ca.ShapeModel.load("results/model.npz")
    assert model.included.all()
    assert not model.mean.closed
    assert "-o results --view" in Path("results/report.html").read_text("utf-8")


def test_real_leaves_and_their_parent_folder(shell, real_data):
    leaves = real_data / "images" / "vine_leaves"
    status, _, err = shell("build", leaves, "-o", "results")
    assert status == 1
    assert f"did you mean {leaves / 'masks'}" in err
    assert shell("build", leaves / "masks", "-o", "results").status == 0
    assert [row["included"] for row in table("results/poses.csv")] == ["true"] * 19


def test_build_passes_its_options_on(shell, blobs):
    options = ["--points", 40, "--mirror", "--no-scale", "--format", "TPS"]
    assert shell("build", blobs, "-o", "out", *options).status == 0
    model = ca.ShapeModel.load("out/model.npz")
    assert (len(model.mean), model.mirror, model.scale) == (40, True, False)
    assert Path("out/registered.tps").is_file()
    assert shell("build", blobs, "-o", "out", "--method", "paper", "--points", 20).status == 0
    assert ca.ShapeModel.load("out/model.npz").method == "paper"


def test_register_shows_and_writes_the_pose(shell):
    ca.write_contours("a.csv", ca.Contour(ELL, closed=True))
    ca.write_contours(
        "b.geojson", ca.Contour(ELL[::-1] @ [[0, 2], [-2, 0]] + (10, 30), closed=True)
    )
    status, out, _ = shell("register", "a.csv", "b.geojson", "-o", "pair", "-f", "tsv")
    assert status == 0
    assert "-90.00°" in out
    (row,) = table("pair/pose.csv")
    found = [
        float(row[key]) for key in ("scale", "translation_x", "translation_y", "iou", "d_test")
    ]
    np.testing.assert_allclose(found, [0.5, 5, -15, 1, 0], atol=0.05)
    np.testing.assert_allclose(ca.read_contours("pair/aligned.tsv")[0].points, ELL[::-1], atol=0.05)
    matched = [
        (float(row["aligned_y"]), float(row["aligned_x"])) for row in table("pair/matched.csv")
    ]
    np.testing.assert_allclose(matched, ELL, atol=0.5)


def test_register_asks_which_contour(shell, blobs):
    assert "choose one with --reference-index, from 0 to 7" in shell("register", blobs, blobs).err
    both = ["register", blobs, blobs, "--reference-index", 2, "--target-index"]
    assert "at most 7" in shell(*both, 8).err
    assert "blob 5" in shell(*both, 5).out


def test_fit_completes_a_fragment_beside_the_model(shell, blobs):
    shell("build", blobs, "-o", "out")
    whole = ca.read_contours(blobs)[3]
    part = ca.Contour(whole.points[: 3 * len(whole) // 4], name="[red]part\x1b[2J")
    ca.write_contours("new.csv", [ca.Contour(np.ones((3, 2)), name="speck"), part])

    status, out, _ = shell("fit", "out/model.npz", "new.csv")
    assert status == 0
    assert r"[red]part\x1b[2J" in out
    find_notice(shell.notices, "not-fitted", [0])
    assert shell("fit", "out", "new.csv", "-o", "out").status == 0
    (fitted,) = ca.read_contours("out/fitted.csv")
    for name in "poses", "scores", "points":  # the speck keeps its number
        assert table(f"out/fitted_{name}.csv")[0]["contour"] == "1"
    assert planted.distances_to(fitted.points, whole).max() < 0.03 * whole.points.std(axis=0).max()
    score = float(table("out/scores.csv")[3]["mode_1"])
    assert float(table("out/fitted_scores.csv")[0]["mode_1"]) == pytest.approx(score, abs=0.3)


def test_extract_passes_its_options_on(shell):
    mask = np.full((40, 90), 255, dtype=np.uint8)
    mask[5:35, 10:20] = mask[27:35, 10:] = mask[5:10, 50:55] = 0
    Path("masks").mkdir()
    Image.fromarray(mask).save("masks/ell.png")
    Path("masks/notes.txt").write_text("1 2\n3 4\n5 7\n")
    options = ["--dark", "--largest", "--border", "close", "--pixel-size", "2x0.5", "--units", "mm"]
    status, out, _ = shell("extract", "masks", "-o", "new/ell.csv", *options)
    assert (status, "1 closed, 0 open" in out) == (0, True)
    find_notice(shell.notices, "not-images", ["notes.txt"])
    (contour,) = ca.read_contours("new/ell.csv")
    assert contour.units == "mm"
    np.testing.assert_allclose(contour.points.max(axis=0), (69, 44.75), atol=0.3)


def test_the_shell_offers_every_format():
    assert set(get_args(FormatName)) == set(CONTOUR_FORMATS)


@pytest.mark.parametrize(
    "format", [name for name in CONTOUR_FORMATS if CONTOUR_FORMATS[name].reader]
)
def test_convert_goes_there_and_back(shell, blobs, format):
    assert shell("convert", blobs, "-o", "there", "--format", format).status == 0
    assert shell("convert", "there", "-o", "back.csv").status == 0
    for before, after in zip(ca.read_contours(blobs), ca.read_contours("back.csv"), strict=True):
        assert planted.distances_to(before.points, after).max() < 0.1


def test_convert_orders_and_closes_loose_points(shell):
    ring = planted.as_points(planted.mean_at(np.linspace(0, 2 * np.pi, 200, endpoint=False)))
    ca.write_contours("loose.csv", np.random.default_rng(0).permutation(ring))
    shell("convert", "loose.csv", "-o", "ring.csv", "--unordered", "--closed", "--light")
    assert kinds_of(shell.notices) == ["unused-flags"]
    find_notice(shell.notices, "unused-flags", ["--light"])
    (contour,) = ca.read_contours("ring.csv")
    assert contour.closed
    assert np.linalg.norm(np.diff(contour.points, axis=0), axis=1).max() < 6


def test_outlines_win_over_the_photographs_beside_them(shell, blobs):
    shell("convert", blobs, "-o", "study/outlines.tps")
    Image.new("L", (20, 20)).save("study/photo.jpg")
    assert "Wrote 8 contours" in shell("convert", "study", "-o", "all.csv").out


def test_a_table_beside_the_masks_can_be_written_again(shell):
    Path("masks").mkdir()
    Image.fromarray(np.pad(np.ones((9, 9), bool), 4)).save("masks/a.png")
    assert [shell("extract", "masks", "-o", "masks/all.csv").status for _ in "12"] == [0, 0]
    assert "also the input" in shell("extract", "masks", "-o", "masks/a.png", "-f", "csv").err


def test_build_passes_on_what_is_known_and_gives_the_findings(shell):
    angle = np.linspace(0, 4, 120)
    rows = planted.planted_weights(np.random.default_rng(0), 10)
    ca.write_contours("arcs.csv", [planted.as_points(planted.shape_at(angle, row)) for row in rows])
    _, out, err = shell("build", "arcs.csv", "-o", "out", "--points", 40)
    (result,) = load_study("out/study.contouralign").results
    assert format_sentence(find_notice(result.group.findings, "orientation-shared")) in out
    for text in err, Path("out/report.html").read_text("utf-8"):
        assert "--ends matched" in text
        assert "ends=" not in text
    known = ["--orientation", "sequence", "--ends", "matched", "--occlusion"]
    assert "--ends" not in shell("build", "arcs.csv", "-o", "out", "--points", 40, *known).err
    model = ca.ShapeModel.load("out/model.npz")
    assert (model.orientation, model.ends, model.occlusion) == ("sequence", "matched", True)


def test_register_passes_on_what_is_known(shell):
    ca.write_contours("a.csv", ca.Contour(ELL))
    ca.write_contours("b.csv", ca.Contour([(20, 0), *ELL[1:]]))
    shell("register", "a.csv", "b.csv", "-o", "free")
    shell(
        "register", "a.csv", "b.csv", "-o", "known", "--ends", "matched", "--orientation", "given"
    )
    assert [table(f"{name}/matched.csv")[0]["y"][:2] for name in ("free", "known")] == ["", "20"]


def test_ambiguous_contours_and_bad_fits_are_named(shell, blobs):
    angle = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    ovals = [
        ca.Contour(np.c_[np.cos(angle), width * np.sin(angle)], True, f"oval {width}")
        for width in (3, 4, 5)
    ]
    ca.write_contours("ovals.csv", ovals)
    out = shell("build", "ovals.csv", "-o", "out", "--orientation", "any", "--points", 40).out
    assert "Ambiguous: oval 3, oval 4 and oval 5." in out

    shell("build", blobs, "-o", "out", "--points", 40)
    _, out, err = shell("fit", "out", "ovals.csv", "-o", "out")
    assert out.count("% bad") == kinds_of(shell.notices).count("bad-fit") == 3
    assert err.count("--mirror") == 1  # the three are given as one, which names them all
    assert all(oval.name in err for oval in ovals)
    assert {row["converged"] for row in table("out/fitted_poses.csv")} == {"false"}
