import numpy as np
import planted
import pytest
from expecting import expect_notice
from planted import as_complex, as_points

import contouralign as ca

ANGLE = np.linspace(0, 2 * np.pi, 400, endpoint=False)
pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")
WEIGHTS = [2.0, -1.5, 1.0]
TURN = 3 * np.exp(2.2j)


@pytest.fixture(scope="module")
def model():
    contours, _ = planted.outlines(np.random.default_rng(0), 30)
    return ca.ShapeModel.from_group(ca.register_group(contours))


@pytest.fixture(scope="module")
def whole():
    points = as_points(TURN * planted.shape_at(ANGLE, WEIGHTS) + 700)
    return ca.Contour(points, closed=True, name="new", units="mm")


def worst_error(fit, truth):
    """In the planted units, where the radius is 100 and the first bump is 12 high."""
    return planted.distances_to(fit.shape.points, truth).max() / abs(TURN)


def test_a_new_contour_is_reproduced_in_place(model, whole):
    fit = model.fit(whole)
    assert worst_error(fit, whole) < 0.6
    assert worst_error(model.fit(whole, n_modes=0), whole) > 5
    assert fit.converged
    assert (fit.shape.name, fit.shape.units, fit.shape.closed) == ("new", "mm", True)
    np.testing.assert_allclose(fit.pose.apply(fit.shape.points), model.instance(fit.weights).points)
    assert "residual" in repr(fit)


def test_an_instance_gives_back_its_weights(model):
    points = model.instance([1.5, -1, 0.5]).points[::-1] @ [[0, 2], [-2, 0]]
    fit = model.fit(ca.Contour(np.roll(points, 40, axis=0), closed=True))
    np.testing.assert_allclose(fit.weights[:3], [1.5, -1, 0.5], atol=0.1)


def test_a_fragment_is_completed(model, whole):
    fit = model.fit(whole.points[80:330])  # it starts past the top of the first bump
    assert fit.shape.closed
    assert 0.5 < fit.overlap < 0.75
    assert worst_error(fit, whole) < 2


@pytest.mark.parametrize("push", [0.6, 1.35], ids=["bite", "bulge"])
def test_a_hidden_part_is_completed(model, whole, push):
    z = as_complex(whole.points) - 700
    z[330:380] *= 1 + (push - 1) * np.sin(np.linspace(0, np.pi, 50)) ** 0.5
    assert worst_error(model.fit(ca.Contour(as_points(z + 700), closed=True)), whole) < 1.5


def test_weights_stay_plausible(model):
    extreme = ca.Contour(as_points(planted.shape_at(ANGLE, [6, 0, 0])), closed=True)
    weights = model.fit(extreme).weights
    assert 2 < np.abs(weights).max() <= 3


def test_a_mirror_image_fits_only_when_allowed(model, whole):
    mirrored = ca.Contour(whole.points * (1, -1), closed=True)
    with expect_notice("bad-fit", remedy=("mirror", True)):
        assert not model.fit(mirrored).pose.mirrored
    fit = model.fit(mirrored, mirror=True)
    assert fit.pose.mirrored
    assert worst_error(fit, mirrored) < 0.6


@pytest.fixture(scope="module")
def paper_model():
    rows = planted.planted_weights(np.random.default_rng(1), 12)
    contours = [ca.Contour(as_points(planted.shape_at(ANGLE[::3], row)), True) for row in rows]
    return ca.ShapeModel.from_group(ca.register_group(contours, method="paper"))


@pytest.mark.parametrize(
    "retraced",
    [lambda points: points[::-1], lambda points: np.roll(points, 150, axis=0)],
    ids=["reversed", "another start"],
)
def test_a_model_of_the_papers_method_fits_a_contour_traced_any_way(paper_model, whole, retraced):
    fit = paper_model.fit(ca.Contour(retraced(whole.points), closed=True))
    assert fit.converged
    assert fit.residual < 0.03
    assert worst_error(fit, whole) < 2


@pytest.mark.parametrize(
    "radii",
    [1 + 0.5 * np.cos(7 * ANGLE), 1 / np.hypot(np.cos(ANGLE), 4 * np.sin(ANGLE))],
    ids=["star", "ellipse"],
)
def test_a_bad_fit_says_so(model, radii):
    other = ca.Contour(as_points(radii * np.exp(1j * ANGLE)), closed=True, name="other")
    with expect_notice("bad-fit") as notices:
        fit = model.fit(other)
    assert notices == [fit.flag]
    assert (fit.flag.kind, fit.flag.source) == ("bad-fit", "contour 'other'")
    assert not fit.converged
    assert "bad" in repr(fit)


def test_a_fit_says_when_it_is_ambiguous(model, whole):
    assert not model.fit(whole).ambiguous
    ovals = [as_points(np.cos(ANGLE) + 1j * width * np.sin(ANGLE)) for width in (1.8, 2, 2.2)]
    symmetric = ca.ShapeModel.from_points(ovals, closed=True)
    assert symmetric.fit(ca.Contour(ovals[0], closed=True)).ambiguous
