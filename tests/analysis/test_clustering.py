"""Types of shape: those that are there are found, and a continuous cloud has none."""

import numpy as np
import pytest
from comparable import ANGLES, bump, model_of, variation
from expecting import expect_notice

import contouralign as ca
from contouralign.analysis.clustering import present_clusters
from contouralign.analysis.statistics.types import find_types

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")

TYPES = np.repeat([0, 1, 2], [40, 25, 15])


@pytest.fixture(scope="module")
def model():
    means = np.array([0 * ANGLES, 0.6 * bump(1.0), 0.6 * bump(3.0)])
    site = np.where(np.arange(len(TYPES)) < 50, "north", "south")
    return model_of(means[TYPES] + variation(np.random.default_rng(0), len(TYPES)), site=site)


@pytest.mark.parametrize("n_clusters", [None, 3])
def test_planted_types_are_found_with_their_means_and_shares(model, n_clusters):
    clusters = ca.cluster(model, n_clusters, by="site")
    assert clusters.labels.tolist() == TYPES.tolist()
    assert clusters.distinct
    assert clusters.stability.min() > 0.9
    shapes = np.array([model.instance(row).points for row in model.scores[TYPES == 1]])
    np.testing.assert_allclose(clusters.means[1].points, shapes.mean(axis=0), atol=1e-12)
    assert clusters.shares["north"].tolist() == [0.8, 0.2, 0]
    assert clusters.shares["south"].tolist() == [0, 0.5, 0.5]
    for kind in "means", "grid", "shares", "scores":
        assert ca.plot(clusters, kind).axes


def test_a_cloud_is_one_type_and_cutting_it_gets_a_warning():
    rng = np.random.default_rng(1)
    cloud = model_of(variation(rng, 80) + rng.uniform(0, 1, (80, 1)) * bump(1.0))
    whole = ca.cluster(cloud)
    assert (len(whole.means), whole.distinct, whole.labels.any()) == (1, False, False)
    assert present_clusters(whole).verdict.startswith("There is no evidence")
    with expect_notice("types-not-distinct"):
        halves = ca.cluster(cloud, 2)
    assert halves.stability.min() > 0.8  # which is why stability alone proves nothing
    assert present_clusters(halves).verdict.endswith("are not distinct.")


def test_many_types_and_a_rare_one_are_found():
    rng = np.random.default_rng(5)
    many = np.repeat(rng.normal(size=(40, 10)), 15, axis=0) + rng.normal(0, 0.03, (600, 10))
    assert np.bincount(find_types(many, None, 0).labels).tolist() == [15] * 40
    rare = rng.normal(size=(1040, 2)) + np.repeat([[0, 0], [8, 0]], [1000, 40], axis=0)
    assert sorted(np.bincount(find_types(rare, None, 0).labels)) == [40, 1000]


def bend(rng, count):
    angles = rng.uniform(0, np.pi, count)
    return np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.1, (count, 2))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, count: rng.normal(size=(count, 10)),
        lambda rng, count: rng.random((count, 1)),
        lambda rng, count: rng.lognormal(size=(count, 3)),
        bend,
    ],
)
def test_clouds_of_any_form_are_seldom_divided(draw):
    rng = np.random.default_rng(2)
    divided = [find_types(draw(rng, count), None, 0)[0].any() for count in [24, 60, 200] * 10]
    assert sum(divided) <= 3


def test_a_result_repeats_from_its_seed(model):
    first = ca.cluster(model, rng=np.random.default_rng(3))
    np.testing.assert_array_equal(ca.cluster(model, rng=first.seed).stability, first.stability)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_clusters": 0}, "n_clusters must be a whole number of 1 or more"),
        ({"n_clusters": 41}, "at most 40 for 80 contours"),
        ({"by": "colour"}, "no attribute 'colour'"),
        ({"by": "area"}, "cannot serve as groups"),
    ],
)
def test_what_cannot_be_clustered_gets_a_sentence(model, arguments, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.cluster(model, **arguments)


def test_too_few_shapes_are_not_passed_as_one_type():
    changes = variation(np.random.default_rng(4), 8)
    with expect_notice("too-few-for-types", remedy=("n_clusters", 2)):
        ca.cluster(model_of(changes))
    with pytest.raises(ca.ContourError, match="3 contours are too few"):
        ca.cluster(model_of(changes[:3]))
