"""Where there is no difference, one is found no more often than the level says."""

import numpy as np
import pytest
from comparable import ANGLES, POINTS, model_of, outlines, studies, variation, with_attributes
from expecting import expect_notice, find_notice
from scipy.stats import binom, kstest

import contouralign as ca
from contouralign.analysis.statistics import sample, spread

pytestmark = pytest.mark.filterwarnings("ignore::contouralign.ContourWarning")

STUDIES = 60
LEVEL = 0.1  # at 0.05, so few studies could hardly show a fault
MOST_FALSE = binom.ppf(0.995, STUDIES, LEVEL)


def results_of(model, **arguments):
    each = enumerate(studies(model, len(model.names) // STUDIES))
    return [ca.compare(one, **arguments, permutations=99, rng=seed) for seed, one in each]


def false_alarms(results):
    """Of the whole shape, and anywhere on the outline."""
    found = [(result.p_value, result.local_p.min()) for result in results]
    return np.sum(np.array(found) <= LEVEL, axis=0)


def assert_at_chance(results):
    assert false_alarms(results).max() <= MOST_FALSE
    assert kstest([result.p_value for result in results], "uniform").pvalue > 0.005
    if results[0].kind == "groups":
        accuracies = np.array([result.accuracy for result in results])
        assert accuracies.mean() < results[0].chance + 3 * accuracies.std() / np.sqrt(STUDIES)


@pytest.mark.slow
def test_shuffled_labels_give_uniform_p_values_and_the_family_wise_error_holds():
    rng = np.random.default_rng(0)
    model, ages = model_of(variation(rng, 24)), np.arange(24) + 0.5
    results = [
        ca.compare(model, rng.permutation(ages), rng=rng, permutations=99) for _ in range(400)
    ]
    assert kstest([result.p_value for result in results], "uniform").pvalue > 0.005
    whole, local = false_alarms(results)
    assert binom.ppf(0.005, 400, LEVEL) <= whole <= binom.ppf(0.995, 400, LEVEL)
    assert 400 * LEVEL / 3 <= local <= binom.ppf(0.995, 400, LEVEL)  # nor is it needlessly strict


@pytest.mark.slow
def test_a_covariate_that_goes_with_unequal_groups_is_held_fixed():
    rng = np.random.default_rng(1)
    groups = np.tile(np.repeat([0, 1], [8, 22]), STUDIES)
    ages = rng.exponential(size=len(groups)) + 1.5 * groups
    changes = variation(rng, len(groups)) + 0.03 * ages[:, None] * np.cos(2 * ANGLES + 1)
    model = model_of(changes, group=groups, age=ages)
    assert_at_chance(results_of(model, by="group", covariates="age"))
    assert ca.compare(model, "group", permutations=99, rng=0).p_value == 0.01


def test_unequal_numbers_of_repeated_measures_count_once():
    rng = np.random.default_rng(2)
    owners = np.repeat(
        np.arange(12 * STUDIES), np.tile([1, 2, 1, 3, 2, 1, 5, 6, 4, 7, 3, 2], STUDIES)
    )
    changes = variation(rng, 12 * STUDIES)[owners] + 0.4 * variation(rng, len(owners))
    model = model_of(changes, group=owners % 12 > 5, who=owners)
    assert_at_chance(results_of(model, by="group", individual="who"))

    assert_at_chance(results_of(model, by="group"))  # they are found without being named


def random_walks(rng, count, length):
    steps = 0.4 * variation(rng, count * length).reshape(count, length, POINTS)
    times, owners = np.tile(np.arange(length), count), np.repeat(np.arange(count), length)
    return model_of(steps.cumsum(axis=1).reshape(-1, POINTS), time=times, who=owners)


def test_series_that_each_drift_their_own_way_show_no_common_trend():
    model = random_walks(np.random.default_rng(3), 12 * STUDIES, 5)
    assert_at_chance(results_of(model, by="time", individual="who"))


@pytest.mark.parametrize(
    ("count", "length", "kind"),
    [(1, 30, "autocorrelation"), (3, 12, "autocorrelation"), (7, 6, "dependent-measures")],
)
def test_too_few_series_for_that_get_a_warning(count, length, kind):
    model = random_walks(np.random.default_rng(4), count, length)
    with expect_notice(kind):
        assert ca.compare(model, "time", individual="who", rng=0).p_value < 0.05


@pytest.mark.slow
def test_a_small_group_of_fragments_is_no_different():
    rng = np.random.default_rng(5)
    groups = np.tile(np.repeat([0, 1], [24, 8]), STUDIES)
    half = (np.arange(POINTS) - rng.integers(POINTS, size=(len(groups), 1))) % POINTS < POINTS / 2
    broken = (groups == 1) & (rng.random(len(groups)) < 0.9)
    changes = variation(rng, len(groups)) + rng.normal(0, 0.02, half.shape)
    model = model_of(changes, half & broken[:, None], group=groups)
    assert_at_chance(results_of(model, by="group"))


@pytest.mark.slow
def test_a_large_group_that_mostly_lacks_a_part_is_no_different(monkeypatch):
    rng = np.random.default_rng(6)
    groups = np.tile(np.repeat([0, 1], [8, 28]), STUDIES)
    part = np.arange(POINTS) < POINTS / 4  # which varies by itself, so nothing else foretells it
    lacking = (groups == 1) & (rng.random(len(groups)) < 0.85)
    points = outlines(part * rng.normal(0, 0.06, (len(groups), POINTS)))
    points += rng.normal(0, 0.01, points.shape)
    points[part & lacking[:, None]] = np.nan
    model = with_attributes(ca.ShapeModel.from_points(points, closed=True), group=groups)
    assert_at_chance(results_of(model, by="group"))

    monkeypatch.setattr(sample, "MAX_IMPUTED_FRACTION", 1.0)  # as if the filled-in points were real
    monkeypatch.setattr(spread, "MIN_SPREAD_RATIO", np.inf)  # which would be a second safeguard
    misled = results_of(model, by="group")
    assert false_alarms(misled).min() > MOST_FALSE
    assert np.mean([result.accuracy for result in misled]) > 0.55


@pytest.mark.slow
def test_a_small_group_that_varies_more_is_no_different(monkeypatch):
    groups = np.tile(np.repeat(["wide", "narrow"], [8, 40]), STUDIES)
    changes = variation(np.random.default_rng(7), len(groups))
    model = model_of(changes * np.where(groups == "wide", 2, 1)[:, None], group=groups)
    results = results_of(model, by="group")
    assert false_alarms(results).max() <= MOST_FALSE
    find_notice(results[0].notes, "unequal-spread", ["wide", "narrow"])

    monkeypatch.setattr(spread, "MIN_SPREAD_RATIO", np.inf)
    assert false_alarms(results_of(model, by="group")).min() > 2 * MOST_FALSE


@pytest.mark.slow
@pytest.mark.parametrize("n_dishes", [4, 6, 12])
def test_dishes_that_differ_do_not_make_their_groups_differ(n_dishes):
    rng = np.random.default_rng(n_dishes)
    dishes = np.repeat(np.arange(n_dishes * STUDIES), 48 // n_dishes)
    changes = 0.7 * variation(rng, dishes.max() + 1)[dishes] + variation(rng, len(dishes))
    model = model_of(changes, group=dishes % 2, dish=dishes)
    assert_at_chance(results_of(model, by="group"))
    assert false_alarms(results_of(model, by="group", independent=True)).min() > 2 * MOST_FALSE


@pytest.mark.slow
def test_an_interaction_keeps_its_level_beside_strong_main_effects():
    rng = np.random.default_rng(8)
    kinds, sizes = rng.random(30 * STUDIES) < 0.4, rng.normal(size=30 * STUDIES)
    changes = variation(rng, len(kinds)) + 0.05 * (kinds + sizes)[:, None] * np.cos(2 * ANGLES)
    results = results_of(model_of(changes, kind=kinds, mass=sizes), by="kind * mass")
    assert kstest([one.terms["kind:mass"].p_value for one in results], "uniform").pvalue > 0.005
    assert max(one.terms["mass"].p_value for one in results) == 0.01


@pytest.mark.parametrize("of", ["spread", "size", "circularity"])
def test_other_responses_keep_their_level(of):
    rng = np.random.default_rng(9)
    groups = np.tile(np.repeat([0, 1], [6, 20]), STUDIES)
    changes = variation(rng, len(groups)) + 0.3 * rng.random((len(groups), 1)) * (of == "size")
    if of == "spread":  # the means may differ
        changes += 0.1 * groups[:, None] * np.cos(2 * ANGLES)
    p_values = [
        one.p_value for one in results_of(model_of(changes, group=groups), by="group", of=of)
    ]
    assert np.sum(np.array(p_values) <= LEVEL) <= MOST_FALSE
    assert kstest(p_values, "uniform").pvalue > 0.005


@pytest.mark.slow
def test_the_correction_of_many_pairs_holds_its_level():
    groups = np.tile(np.repeat(np.arange(11), 6), STUDIES)
    model = model_of(variation(np.random.default_rng(10), len(groups)), group=groups)
    results = results_of(model, by="group", kind="groups")
    assert sum(min(pair.adjusted_p for pair in one.pairs) <= LEVEL for one in results) <= MOST_FALSE
