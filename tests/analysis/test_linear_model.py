"""The batched sums of squares, against one least-squares fit after another."""

import numpy as np
import pytest

from contouralign.analysis.statistics import linear_model
from contouralign.analysis.statistics.design import build_design
from contouralign.analysis.statistics.linear_model import LinearModel
from contouralign.analysis.statistics.pairwise import adjust_holm

COUNT, COLUMNS, DRAWS = 30, 5, 4


def residuals(design, values):
    return values - design @ np.linalg.lstsq(design, values)[0]


@pytest.mark.parametrize("stratum", ["contours", "within"])
@pytest.mark.parametrize(("signs", "gaps"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize(("double", "tolerance"), [(COUNT, 1e-9), (0, 1e-4)])
def test_the_sums_are_those_of_freedman_and_lane(
    monkeypatch, stratum, signs, gaps, double, tolerance
):
    monkeypatch.setattr(linear_model, "MAX_DOUBLE_UNITS", double)
    rng = np.random.default_rng(0)
    groups, covariate = np.eye(3)[np.arange(COUNT) % 3], rng.normal(size=(COUNT, 1))
    individuals = rng.permutation(COUNT) % 6 if stratum == "within" else np.arange(COUNT)
    values = rng.normal(size=(COUNT, COLUMNS)) + covariate
    seen = rng.random(values.shape) > 0.25 * gaps
    seen[groups[:, 0] == 1, 0] = not gaps  # a whole group lacks one column
    design = build_design(groups, [covariate], individuals, stratum)
    fit = LinearModel(design, np.where(seen, values, 1e3), seen if gaps else None, signs)
    explained, possible = map(
        np.vstack, zip(*fit.permute(DRAWS, np.random.default_rng(1)), strict=True)
    )

    draw = linear_model.draw_signs if signs else linear_model.draw_permutations
    draws = draw(
        design.unit_individuals if signs else design.blocks, DRAWS, np.random.default_rng(1)
    )
    held = np.hstack([np.eye(design.blocks.max() + 1)[design.blocks], covariate])
    for column, rows in enumerate(seen.T):
        reduced, full = held[rows], np.hstack([held, groups])[rows]
        left = residuals(reduced, values[rows, column])
        moved = [left * each[rows] if signs else left[np.argsort(each)] for each in draws]
        before, after = (
            np.sum(residuals(x, np.transpose([left, *moved])) ** 2, 0) for x in (reduced, full)
        )
        np.testing.assert_allclose(possible[:, column], before, atol=tolerance)
        np.testing.assert_allclose(explained[:, column], before - after, atol=tolerance)
        ranks = np.linalg.matrix_rank(reduced), np.linalg.matrix_rank(full)
        assert fit.df[-2:, column].tolist() == [ranks[1] - ranks[0], rows.sum() - ranks[1]]


def test_permutations_stay_within_their_blocks():
    blocks = np.array([2, 0, 1, 0, 2, 2, 1])
    orders = linear_model.draw_permutations(blocks, 500, np.random.default_rng(0))
    assert (blocks[orders] == blocks).all()
    assert len(np.unique(orders, axis=0)) == 2 * 2 * 6


def test_holms_correction_is_rs():
    # p.adjust(c(0.04, 0.01, 0.03, 0.6, 0.7), "holm")
    assert adjust_holm(np.array([0.04, 0.01, 0.03, 0.6, 0.7])) == pytest.approx(
        [0.12, 0.05, 0.12, 1, 1]
    )
