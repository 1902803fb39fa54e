from pathlib import Path

import numpy as np
import pytest
import tifffile
from outlining.extract.figures import mean_error

import contouralign as ca
from contouralign import samples
from contouralign.outlining.polylines import arc_lengths
from contouralign.samples.__main__ import write_samples


@pytest.mark.parametrize(
    ("draw", "outlines", "closed"),
    [
        (samples.femurs, samples.femur_outlines, False),
        (samples.leaves, samples.leaf_outlines, True),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_each_mask_holds_its_true_outline(draw, outlines, closed, seed):
    images, masks = draw(seed=seed)
    assert images.shape == masks.shape
    for found, truth in zip(ca.extract_contours(masks), outlines(seed=seed), strict=True):
        assert found.closed == truth.closed == closed
        assert found.slice == truth.slice
        assert mean_error(found, truth) < 0.3


def test_femur_shafts_leave_the_image_at_different_lengths():
    femurs = samples.femur_outlines()
    lengths = [arc_lengths(femur.points)[-1] for femur in femurs]
    assert max(lengths) > 1.3 * min(lengths)
    assert all(femur.points[[0, -1]].max(axis=1).min() > 318 for femur in femurs)


def test_leaves_have_four_modes_of_variation():
    leaves = [leaf.points for leaf in samples.leaf_outlines(100)]
    shapes = [ca.procrustes(leaves[0], leaf).apply(leaf).ravel() for leaf in leaves]
    variances = np.linalg.svd(shapes - np.mean(shapes, axis=0), compute_uv=False) ** 2
    assert variances[:4].sum() > 0.98 * variances.sum()
    assert variances[3] > 0.02 * variances.sum()


def test_the_leaf_images_threshold_to_their_outlines():
    found = ca.extract_contours(samples.leaves(4)[0])
    assert max(map(mean_error, found, samples.leaf_outlines(4))) < 0.2


def test_each_cell_mask_holds_both_true_outlines():
    found = ca.extract_contours(samples.cells(4)[1], parts={"cell": 1, "nucleus": 2})
    for specimen, truth in zip(found, samples.cell_specimens(4), strict=True):
        assert [*specimen.parts] == ["cell", "nucleus"]
        assert max(map(mean_error, specimen.parts.values(), truth.parts.values())) < 0.3


def test_treated_cells_differ_as_their_readme_says():
    cells = samples.cell_specimens(400)
    upright = np.array([ca.procrustes(cells[0].points, c.points).apply(c.points) for c in cells])
    treated = np.array([cell.attributes["treatment"] == "treated" for cell in cells])
    means = [upright[chosen].mean(axis=0) for chosen in (~treated, treated)]
    sides = np.r_[20:130, 230:340]  # of the cell, away from its front at vertex 180
    pose = ca.procrustes(means[0][sides], means[1][sides])
    shifts = np.linalg.norm(pose.apply(means[1]) - means[0], axis=1)
    radius = np.linalg.norm(means[0][90] - means[0][270]) / 2 / 1.135
    assert shifts[180] / radius == pytest.approx(0.2, abs=0.02)
    assert shifts[360:].mean() / radius == pytest.approx(0.16, abs=0.02)
    assert shifts[sides].max() / radius < 0.02


def test_the_committed_stacks_are_what_the_code_draws(tmp_path):
    write_samples(tmp_path)
    committed = sorted((Path(__file__).parent.parent / "sample_images").glob("*_*"))
    assert [path.name for path in committed] == sorted(path.name for path in tmp_path.iterdir())
    for path in committed:
        if path.suffix == ".csv":
            assert path.read_text() == (tmp_path / path.name).read_text()
            continue
        # Another platform's rounding may tip a few pixels.
        assert np.mean(tifffile.imread(path) != tifffile.imread(tmp_path / path.name)) < 1e-4
