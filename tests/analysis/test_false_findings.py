"""What `compare` says of clusters, of ids that restart, and of unequal tracing."""

from dataclasses import replace

import numpy as np
import pytest
from comparable import bump, model_of, outlines, variation, with_attributes
from expecting import collect_notices, expect_notice, find_notice

import contouralign as ca
from contouralign.analysis.comparison.presentation import present_comparison

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")

PLANTS = np.repeat(np.arange(8), 8)
VARIETY = np.where(PLANTS < 4, "early", "late")


def leaves(effect=0.0, plant_effect=1.0, plants=PLANTS):
    rng = np.random.default_rng(0)
    changes = plant_effect * variation(rng, 8)[plants] + variation(rng, len(PLANTS))
    return changes + effect * (VARIETY == "late")[:, None] * bump(1.0)


def test_the_test_of_clusters_leads_and_the_naive_one_stands_beside_it():
    model = model_of(leaves(), variety=VARIETY, plant=PLANTS + 101)
    with expect_notice("clusters", ["plant"], ("independent", True)) as warned:
        result = ca.compare(model, "variety", rng=0)
    named = ca.compare(model, "variety", individual="plant", rng=0)
    assert (result.individual, result.p_value) == ("plant", named.p_value)
    assert min(result.p_value, result.local_p.min()) > 0.05
    naive = ca.compare(model, "variety", independent=True, rng=0).p_value
    assert naive < 0.01
    assert f"independent gives p = {naive} and R²" in warned[0]
    assert "Each plant counted once, by its mean (8 in all)." in present_comparison(result).method


def test_a_real_difference_is_found_with_three_clusters_in_each_group():
    plants = np.where(PLANTS % 4 == 3, None, PLANTS)
    model = model_of(leaves(0.8), variety=np.where(PLANTS % 4 == 3, None, VARIETY), plant=plants)
    result = ca.compare(model, "variety", rng=0)
    assert result.p_value < 0.02  # no permutation of six can give less than 0.1
    assert find_notice(result.notes, "clusters").severity == "info"
    assert "rotations" in present_comparison(result).method[1]


def test_clusters_that_do_not_differ_change_nothing():
    result = ca.compare(model_of(leaves(0.2, 0), variety=VARIETY, plant=PLANTS), "variety", rng=0)
    assert (result.stratum, result.p_value, result.notes) == ("contours", 0.001, ())


def test_a_group_with_one_cluster_is_tested_but_not_classified():
    varieties = np.array(["a", "b", "b", "b", "c", "c", "c", "c"])[PLANTS]
    result = ca.compare(model_of(leaves(1.0), variety=varieties, plant=PLANTS), "variety", rng=0)
    find_notice(result.notes, "too-few-to-classify", ["a"])
    assert result.confusion.sum(axis=1).tolist() == [0, 24, 32]
    assert (result.chance, result.accuracy) == (0.5, 1)


def test_the_largest_clusters_that_differ_are_used():
    branches = np.arange(len(PLANTS)) // 4
    changes = leaves(1.0, 2.0) + variation(np.random.default_rng(1), 16)[branches]
    model = model_of(changes, variety=VARIETY, branch=branches, plant=PLANTS)
    assert ca.compare(model, "variety", rng=0).individual == "plant"
    assert ca.compare(model, "variety", individual="branch", rng=0).individual == "plant"


def test_a_nested_formula_tests_the_outer_term_against_the_clusters():
    model = model_of(leaves(), variety=VARIETY, plant=[f"p{plant}" for plant in PLANTS])
    nested = ca.compare(model, "variety / plant", rng=0).terms
    assert nested["variety"] == pytest.approx(
        ca.compare(model, "variety", individual="plant", rng=0).terms["variety"]
    )
    assert (nested["variety:plant"].df, nested["variety:plant"].p_value) == (6, 0.001)


def test_the_means_of_a_split_plot_are_those_of_its_cells():
    sides = np.arange(len(PLANTS)) % 2
    masses = 10 * (VARIETY == "late") + sides + np.random.default_rng(0).normal(0, 0.1, 64)
    model = model_of(leaves(1.0), variety=VARIETY, plant=PLANTS, side=sides, mass=masses)
    result = ca.compare(model, "variety * side", of="mass", individual="plant", rng=0)
    assert list(result.estimates.values()) == pytest.approx([0, 1, 10, 11], abs=0.1)
    cell = model.instance(model.scores[(VARIETY == "late") & (sides == 1)].mean(axis=0))
    np.testing.assert_allclose(result.means["late:1"].points, cell.points, atol=1e-10)


def test_a_term_within_individuals_is_tested_after_an_earlier_one_between_them():
    rng, (animals, sides) = np.random.default_rng(0), np.divmod(np.arange(60), 2)
    masses = rng.normal(10, 1, 30)[animals] + sides + rng.normal(0, 0.3, 60)
    changes = (
        variation(rng, 30)[animals] + 0.3 * variation(rng, 60) + 0.1 * masses[:, None] * bump(1.0)
    )
    model = model_of(changes, mass=masses, side=sides, animal=animals)
    with collect_notices():
        terms = ca.compare(model, "mass + side", individual="animal", rng=0).terms
        held = ca.compare(model, "side", covariates="mass", individual="animal", rng=0)
    assert terms["side"].f_statistic == pytest.approx(held.f_statistic)


@pytest.mark.parametrize("by", ["variety", "variety + side", "dose"])
@pytest.mark.parametrize("count", [2, 4])
def test_restarting_ids_are_noticed_for_any_term(by, count):
    plants, is_late = PLANTS % 4 * count // 4, VARIETY == "late"
    changes = leaves(0, 1, plants + 4 * is_late)
    doses = np.where(is_late, 0.5, 0.1)
    model = model_of(changes, variety=VARIETY, plant=plants + 1, side=np.arange(64) % 2, dose=doses)
    with expect_notice("possible-clusters", ["plant"]):
        ca.compare(model, by, kind={"dose": "number"} if by == "dose" else "auto", rng=0)


def test_unequal_spread_is_allowed_for_in_any_term():
    groups = np.repeat(["wide", "narrow"], [10, 50])
    changes = variation(np.random.default_rng(0), 60) * np.where(groups == "wide", 2, 1)[:, None]
    assert ca.compare(model_of(changes, g=groups, sex=["F", "M"] * 30), "g + sex", rng=0).sign_flips


def test_unpairing_needs_one_variable_of_groups():
    heights = np.random.default_rng(0).normal(size=64)
    model = model_of(
        leaves(), variety=VARIETY, plant=PLANTS % 4, side=np.arange(64) % 2, height=heights
    )
    with collect_notices():
        result = ca.compare(model, "height", covariates="variety", individual="plant", paired=False)
    assert result.individual == "plant:variety"
    with pytest.raises(ca.ContourError, match="not clear in which groups"):
        ca.compare(model, "variety * side", individual="plant", paired=False)


def test_a_response_or_a_binned_number_is_no_cluster():
    ages = np.repeat(np.arange(3, 11), 8)
    changes = variation(np.random.default_rng(0), 64) + 0.1 * ages[:, None] * bump(1.0)
    model = model_of(changes, age=ages, old=ages > 6)
    for of in "shape", "age":
        assert ca.compare(model, "old", of=of, rng=0).individual == ""


def test_a_number_that_counts_frames_is_taken_for_time():
    walk = 0.4 * variation(np.random.default_rng(0), 60).cumsum(axis=0)
    with expect_notice("autocorrelation"):
        ca.compare(model_of(walk, frame=range(60)), "frame", rng=0)


def test_spread_among_few_clusters_is_not_underrated():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], [2 * 6, 12 * 6])
    ratios, dishes = [], np.arange(len(groups)) // 6
    for _ in range(20):
        model = model_of(2 * variation(rng, 14)[dishes] + variation(rng, len(groups)))
        with expect_notice("spread-of-few", ["0"]):
            result = ca.compare(
                model, groups, of="spread", individual=dishes, permutations=99, rng=0
            )
        ratios.append(result.estimates[0] / result.estimates[1])
    assert np.mean(ratios) == pytest.approx(
        1, abs=0.2
    )  # it would be 0.64 by the contours' leverage


def test_a_pair_with_a_tiny_group_that_varies_more_is_named():
    groups = np.repeat(["a", "b", "c"], [30, 30, 5])
    changes = variation(np.random.default_rng(0), 65) * np.where(groups == "c", 3, 1)[:, None]
    with expect_notice("pairs-of-unequal-spread"):
        ca.compare(model_of(changes + 0.3 * (groups == "c")[:, None] * bump(1.0)), groups, rng=0)


def test_one_image_for_each_group_cannot_be_told_from_the_groups():
    model = model_of(leaves(0.2, 0), variety=VARIETY)
    files = tuple(replace(model.provenance[0], file=f"{name}.tif") for name in VARIETY)
    ca.compare(replace(model, provenance=files), "variety", rng=0)  # these may be files of contours
    with expect_notice("one-image-per-group", ["variety"]):
        ca.compare(replace(model, provenance=files, labels=tuple(range(64))), "variety", rng=0)


def test_ids_that_restart_are_not_paired_in_silence():
    model = model_of(leaves(), variety=VARIETY, plant=PLANTS % 4 + 1)
    with expect_notice("doubtful-pairing", ["plant"], ("paired", False)):
        ca.compare(model, "variety", individual="plant", rng=0)
    unpaired = ca.compare(model, "variety", individual="plant", paired=False, rng=0)
    numbered_on = ca.compare(model, "variety", individual=PLANTS, rng=0)
    assert unpaired.f_statistic == pytest.approx(numbered_on.f_statistic)
    assert unpaired.p_value > 0.05
    with expect_notice("possible-clusters", ["plant"], ("individual", "plant:variety")):
        ca.compare(model, "variety", rng=0)
    assert (
        ca.compare(model, "variety", individual="plant:variety", rng=0).p_value == unpaired.p_value
    )


def test_ids_that_are_paired_or_said_to_be_get_no_warning():
    shuffled = np.random.default_rng(2).permutation(len(PLANTS))
    alike = model_of(leaves(0.2, 1, PLANTS % 4), variety=VARIETY, plant=PLANTS % 4)
    assert ca.compare(alike, "variety", individual="plant", rng=0).stratum == "within"
    unlike = model_of(leaves(0.2, 0), variety=VARIETY, plant=shuffled % 4)
    assert ca.compare(unlike, "variety", individual="plant", paired=True, rng=0).stratum == "within"


def test_consecutive_contours_that_are_alike_name_their_cause_or_are_not_mentioned():
    model = model_of(leaves(0, 2), variety=VARIETY)
    assert not [note for note in ca.compare(model, "variety", rng=0).notes if "alike" in note]
    names = tuple(f"plant{plant}_leaf{row % 8}" for row, plant in enumerate(PLANTS))
    with expect_notice("autocorrelation", ["name"]) as warned:
        ca.compare(replace(model, names=names), "variety", rng=0)
    assert "'plant0'" in warned[0]


def test_a_tiny_group_that_varies_more_gets_a_warning():
    groups = np.repeat(["wide", "narrow"], [4, 40])
    changes = variation(np.random.default_rng(0), 44) * np.where(groups == "wide", 3, 1)[:, None]
    with expect_notice("unequal-spread", ["wide", "narrow"]):
        ca.compare(model_of(changes), groups, rng=0)


def test_a_finding_at_places_alone_and_near_the_level_is_called_marginal():
    changes = variation(np.random.default_rng(4), 64)
    late = (VARIETY == "late")[:, None]
    with collect_notices() as warned:
        for height in np.linspace(0.02, 0.06, 17):
            result = ca.compare(model_of(changes + height * late * bump(1.0)), VARIETY, rng=0)
            is_marginal = result.p_value > 0.05 and 0.025 < result.local_p.min() <= 0.05
            assert ("marginal-places" in [note.kind for note in result.notes]) == is_marginal
    find_notice(warned[:1], "marginal-places")


def traced(effect, vertices, resampled=False):
    """The model of stars, of which every second one has only so many vertices."""
    rng, contours = np.random.default_rng(3), []
    for row in range(40):
        angles = (
            np.linspace(0, 2 * np.pi, vertices if row % 2 else 300, endpoint=False) + rng.random()
        )
        changes = 0.3 * variation(rng, 1, angles)[0] + 0.2 * np.cos(5 * angles)
        points = outlines(changes + effect * (row % 2) * bump(1.0, angles), angles)
        if resampled and row % 2:
            steps = np.linspace(0, vertices, 300, endpoint=False)
            points = np.transpose(
                [np.interp(steps, range(vertices), x, period=vertices) for x in points.T]
            )
        contours.append(ca.Contour(100 * points, closed=True))
    return with_attributes(
        ca.ShapeModel.from_group(ca.register_group(contours)), person=["A", "B"] * 20
    )


@pytest.mark.parametrize("resampled", [False, True])
def test_a_finding_that_comes_from_the_number_of_vertices_is_exposed(tmp_path, resampled):
    traced(0, 28, resampled).save(tmp_path / "model.npz")
    with expect_notice("unequal-tracing"):
        result = ca.compare(ca.ShapeModel.load(tmp_path / "model.npz"), "person", rng=0)
    assert result.p_value <= 0.05
    answer = present_comparison(result)
    assert answer.verdict.endswith("how the outlines were traced.")
    assert answer.means.magnify(None).factor == 1


def test_a_real_difference_survives_a_common_resolution():
    result = ca.compare(traced(0.2, 120), "person", rng=0)
    assert "the findings hold" in find_notice(result.notes, "unequal-tracing")
    assert "smoothed by a Gaussian of 1.0 %" in " ".join(present_comparison(result).method)


def test_outlines_that_were_traced_alike_get_no_such_note():
    assert not [
        note for note in ca.compare(traced(0.2, 300), "person", rng=0).notes if "trac" in note
    ]
