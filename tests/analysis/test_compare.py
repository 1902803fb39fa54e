"""What `compare` takes, what it gives, and what it says of input that allows little."""

from dataclasses import replace

import numpy as np
import pytest
from comparable import ANGLES, bump, model_of, variation
from expecting import collect_notices, expect_notice, find_notice

import contouralign as ca
from contouralign.analysis.comparison.presentation import present_comparison
from contouralign.analysis.statistics.anova import format_p_value
from contouralign.analysis.statistics.classification import assign_folds
from contouralign.analysis.variables import build_variable, variable_names

# The fixtures of napari import it for the first test of a run, and pydantic then warns.
pytestmark = pytest.mark.filterwarnings("error", "ignore:::pydantic._internal._generate_schema")

COUNT = 36
SEX = np.tile(["F", "M"], COUNT // 2)
AGE = np.random.default_rng(0).uniform(20, 60, COUNT).round(1)


@pytest.fixture(scope="module")
def model():
    changes = variation(np.random.default_rng(1), COUNT) + 0.2 * (SEX == "M")[:, None] * bump(1.0)
    changes += 0.003 * (AGE[:, None] - 40) * np.cos(3 * ANGLES)
    return model_of(changes, sex=SEX, age=AGE, site=np.arange(COUNT) % 3 + 1, ward=["a"] * COUNT)


def shapes_of(model):
    return np.array([model.instance(weights).points for weights in model.scores])


def test_the_means_of_groups_are_their_averages(model):
    result, shapes = ca.compare(model, "sex", rng=0), shapes_of(model)
    assert result.counts == {"F": 18, "M": 18}
    for sex, mean in result.means.items():
        np.testing.assert_allclose(mean.points, shapes[sex == SEX].mean(axis=0), atol=1e-12)
    [pair] = result.pairs
    assert pair.distance == pytest.approx(ca.shape_distance(*result.means.values()), rel=0.01)
    assert pair.p_value == pair.adjusted_p == result.p_value == 0.001
    assert result.effect_size > 3
    assert repr(result).startswith("Comparison(36 contours by 'sex' as 2 groups, R² = 0.")


def test_the_means_of_a_number_are_the_ends_of_its_regression(model):
    result = ca.compare(model, "age", covariates=["sex"], rng=0)
    terms = np.column_stack([np.ones(COUNT), AGE, (SEX == "M") - 0.5])
    fit = np.linalg.lstsq(terms, shapes_of(model).reshape(COUNT, -1))[0]
    assert list(result.means) == [AGE.min(), AGE.max()]
    for age, mean in result.means.items():
        np.testing.assert_allclose(mean.points.ravel(), fit[0] + age * fit[1], atol=1e-10)
    assert np.corrcoef(AGE, result.regression_scores)[0, 1] > 0.9
    assert np.isnan(result.accuracy)
    assert result.pairs == ()


def test_a_huge_offset_in_a_number_changes_nothing(model):
    plain, stamped = (ca.compare(model, AGE + offset, rng=0) for offset in (0, 1.7e9))
    assert stamped.r_squared == pytest.approx(plain.r_squared)


@pytest.mark.parametrize("name", ["size", "Centroid size", "centroid_size", "log size"])
def test_size_has_a_name(model, name):
    sizes = np.log(model.centroid_sizes) if "log" in name else model.centroid_sizes
    assert ca.compare(model, name, rng=0).r_squared == ca.compare(model, sizes, rng=0).r_squared


def test_time_comes_from_the_stack(model):
    in_time = replace(model.provenance[0], axes="T")
    frames = tuple((index % 3,) for index in range(COUNT))
    stack = replace(model, slices=frames, provenance=(in_time,) * COUNT)
    assert "time" in variable_names(stack)
    assert list(ca.compare(stack, "time", rng=0).means) == [0, 2]


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([1, 2, 3] * 12, "groups"),
        ([0.5, 2.5] * 18, "groups"),
        ([True, False] * 18, "groups"),
        (["1", "2", "3", "none"] * 9, "groups"),
        ([0.5, 1.0, 2.0] * 12, "number"),
        (list(range(12)) * 3, "number"),
        (AGE.astype(str), "number"),
        ([*AGE[1:], "NA"], "number"),
    ],
)
def test_the_kind_is_guessed(model, values, kind):
    assert build_variable(model, values).kind == kind


def test_the_guess_is_told_and_can_be_overruled(model):
    guessed = ca.compare(model, "site", rng=0)
    find_notice(guessed.notes[:1], "kind-guessed", ["site"], ("kind", "number"))
    assert "as 3 groups: 1 (12), 2 (12) and 3 (12)" in present_comparison(guessed).subject
    told = ca.compare(model, "site", kind="number", rng=0)
    assert "as a number from 1 to 3" in present_comparison(told).subject
    assert not told.notes
    held = ca.compare(model, "sex", covariates="site", kind={"site": "number"}, rng=0)
    assert held.anova[0].df == 1
    guessed = ca.compare(model, "sex", covariates="site", rng=0)
    find_notice(guessed.notes, "kind-guessed", ["site"], ("kind", "site=number"))


def test_covariates_come_in_any_form(model):
    forms = "age", ["age"], {"years": AGE}, [AGE], AGE, AGE.tolist()
    assert len({ca.compare(model, "sex", covariates=x, rng=0).r_squared for x in forms}) == 1


def test_contours_that_cannot_be_used_are_dropped_and_counted(model):
    observed, scores = model.observed.copy(), model.scores.copy()
    observed[0], scores[0] = False, np.nan
    lacking = replace(model, observed=observed, scores=scores)
    sexes = [*SEX[:-3], None, "", np.nan]
    result = ca.compare(lacking, sexes, covariates={"age": [1.0, np.nan, *AGE[2:]]}, rng=0)
    assert [(note.kind, note.items) for note in result.notes] == [
        ("not-in-model", (0,)),
        ("missing-values", (33, 34, 35)),
        ("missing-values", (1,)),
    ]
    assert result.notes[1].endswith("contour 33, contour 34 and contour 35")
    assert np.flatnonzero(~result.used).tolist() == [0, 1, 33, 34, 35]
    assert result.values[1:3] == (None, "F")
    assert [group is not None for group in result.predicted] == result.used.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "colour"}, "no attribute 'colour'; choose from 'sex', 'age', 'site'"),
        ({"by": "ward"}, "'ward' is 'a' for every contour"),
        ({"by": SEX[:5]}, "5 values for 36 contours"),
        ({"by": 3}, "must be an attribute's name"),
        ({"by": [[1, 2]] * COUNT}, "must be text, a number or a truth value"),
        ({"by": [None] * COUNT}, "none of the contours to compare has a value"),
        (
            {"by": ["a"] + ["b"] * 35},
            "only one contour where 'value' is 'a'. A comparison needs two groups",
        ),
        ({"by": [1.5, 2.5] + [None] * 34, "kind": "number"}, "2 contours are too few"),
        ({"by": "sex", "individual": SEX}, "only one individual where 'sex' is 'F' and 'M'"),
        ({"by": "sex", "covariates": {"male": SEX == "M"}}, "'sex' is confounded with 'male'"),
        ({"by": "age", "covariates": [AGE * 12]}, "'age' is confounded"),
        ({"by": "sex", "kind": "number"}, "'sex' is not a number: it holds 'F' and 'M'"),
        ({"by": "sex", "kind": "factor"}, "kind must be"),
        ({"by": "sex", "kind": {"age": "groups"}}, "a kind is given for 'age'"),
        ({"by": "sex", "permutations": 0}, "permutations must be a whole number of 1 or more"),
        ({"by": "sex", "rng": -1}, "rng must be"),
    ],
)
def test_what_cannot_be_compared_gets_a_sentence(model, arguments, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.compare(model, **arguments)


@pytest.mark.parametrize(
    ("arguments", "kind", "items", "remedy"),
    [
        ({"by": ["X", *SEX[1:]]}, "group-of-one", ["X"], None),
        ({"by": [*SEX[:6]] + [None] * 30}, "too-few-specimens", [], None),
        ({"by": "sex", "permutations": 9}, "too-few-permutations", [], ("permutations", 999)),
        (
            {"by": "site", "permutations": 39},
            "too-few-permutations-for-pairs",
            [],
            ("permutations", 60),
        ),
        ({"by": "age", "covariates": [AGE.round(-1) + 0.5]}, "nearly-confounded", ["age"], None),
        (
            {"by": "site", "covariates": [np.arange(COUNT) % 3 == 0]},
            "partly-confounded",
            ["site"],
            None,
        ),
        ({"by": ["12,5", *AGE[1:]]}, "non-numeric-values", ["12,5"], None),
    ],
)
def test_a_weak_comparison_gets_a_warning_and_a_note(model, arguments, kind, items, remedy):
    with expect_notice(kind, items, remedy) as warned:
        result = ca.compare(model, **arguments, rng=0)
    assert set(warned) <= set(result.notes)


@pytest.mark.parametrize(
    "arguments", [{"by": [*SEX[:6]] + [None] * 30}, {"by": "sex", "permutations": 9}]
)
def test_the_warning_gives_the_smallest_possible_p(model, arguments):
    with collect_notices() as warned:
        ca.compare(model, **arguments, rng=0)
    assert "0.1" in warned[0].replace(",", " ").replace(". ", " ").split()


def test_a_constant_covariate_changes_nothing(model):
    result = ca.compare(
        model, "sex", covariates=["ward", [0.1] * COUNT], kind={"covariate 2": "number"}, rng=0
    )
    assert result.f_statistic == pytest.approx(ca.compare(model, "sex", rng=0).f_statistic)
    find_notice(result.notes[:1], "constant-covariate", ["ward"])


def test_equal_shapes_and_shapes_without_noise():
    with pytest.raises(ca.ContourError, match="same shape"):
        ca.compare(model_of(np.zeros((COUNT, len(ANGLES)))), SEX)
    result = ca.compare(model_of(0.2 * (SEX == "M")[:, None] * bump(1.0)), SEX, rng=0)
    assert (result.p_value, result.accuracy) == (0.001, 1)
    assert result.r_squared == pytest.approx(1)


def test_each_individual_is_its_own_control_however_often_it_was_measured():
    rng = np.random.default_rng(2)
    owners = np.repeat(np.arange(12), [2, 3, 2, 4, 2, 1, 5, 2, 2, 3, 2, 2])
    after = np.arange(len(owners)) % 2
    changes = 3 * variation(rng, 12)[owners] + 0.2 * variation(rng, len(owners))
    model = model_of(changes + 0.04 * after[:, None] * bump(1.0))
    paired = ca.compare(model, after, individual=owners, rng=0)
    assert (paired.stratum, paired.sign_flips) == ("within", True)
    assert max(paired.p_value, paired.local_p[bump(1.0).argmax()]) < 0.01
    assert "1 individual" in find_notice(paired.notes[:1], "constant-within-individuals")
    assert ca.compare(model, after, rng=0).p_value > 0.5


def test_individuals_stay_in_one_fold_and_groups_spread_over_all():
    owners = np.repeat(np.arange(25), 3)
    groups = (owners % 5 == 0).astype(int)
    folds = assign_folds(groups, owners, np.random.default_rng(0))
    assert (np.ptp(folds.reshape(25, 3), axis=1) == 0).all()
    assert np.bincount(folds[groups == 1]).tolist() == [3] * 5


def test_a_small_group_counts_as_much_as_a_large_one():
    groups = np.repeat(["few", "many"], [10, 90])
    changes = variation(np.random.default_rng(3), 100)
    result = ca.compare(
        model_of(changes + 0.04 * (groups == "few")[:, None] * bump(1.0)), groups, rng=0
    )
    assert result.confusion.sum(axis=1).tolist() == [10, 90]
    assert result.chance == 0.5
    assert result.accuracy == pytest.approx(np.mean(result.confusion.diagonal() / [10, 90]))
    assert result.confusion[0, 0] >= 6


def test_a_result_repeats_from_its_seed(model):
    first = ca.compare(model, "site", rng=np.random.default_rng(5))
    again, other = (ca.compare(model, "site", rng=first.seed + step) for step in (0, 1))
    assert (again.pairs, again.predicted) == (first.pairs, first.predicted)
    np.testing.assert_array_equal(again.local_p, first.local_p)
    assert other.pairs != first.pairs
    assert (
        f"999 random permutations (Winkler et al. 2014; seed {first.seed})"
        in present_comparison(first).method[0]
    )


@pytest.mark.parametrize(("lacking", "fate"), [(1, "were filled in"), (12, "were left out")])
def test_the_method_says_what_became_of_missing_points(lacking, fate):
    # Series have their signs changed whether or not they have gaps.
    missing = np.s_[:lacking, :3]
    model = model_of(variation(np.random.default_rng(2), COUNT), missing)
    owners, days = np.divmod(np.arange(COUNT), 3)
    result = ca.compare(model, days, kind="number", individual=owners, rng=0)
    assert result.sign_flips
    assert f"points {fate}" in " ".join(present_comparison(result).method)


@pytest.mark.parametrize(("by", "differs"), [("sex", True), ("site", False)])
def test_the_method_tells_of_aligning_again_only_if_a_stretch_differs(model, by, differs):
    result = ca.compare(model, by, rng=0)
    assert (result.local_p <= 0.05).any() == differs
    assert ("aligned again" in " ".join(present_comparison(result).method)) == differs


def test_the_method_gives_the_number_of_components_and_their_cap(model):
    method = " ".join(present_comparison(ca.compare(model, "sex", rng=0)).method)
    assert "of 8 to 9 principal components" in method  # (28 or 29 - 2) // 3
    assert "at most one for every 3 training shapes" in method


@pytest.mark.parametrize(("by", "is_magnified"), [("faint", True), ("site", False)])
def test_only_a_difference_that_was_found_is_magnified(by, is_magnified):
    changes = 0.2 * variation(np.random.default_rng(1), COUNT)
    changes += 0.04 * (SEX == "M")[:, None] * bump(1.0)
    result = ca.compare(model_of(changes, faint=SEX, site=np.arange(COUNT) % 3), by, rng=0)
    for kind in "means", "grid":
        assert ("magnified" in ca.plot(result, kind).get_suptitle()) == is_magnified
    assert "magnified" in ca.plot(result, magnify=5).get_suptitle()


def test_progress_rises_to_its_total_and_can_cancel(model):
    calls = []
    ca.compare(model, "site", rng=0, progress=lambda *call: calls.append(call))
    done, totals = np.transpose(calls)
    assert (np.diff(done) >= 0).all()
    assert set(totals) == {done[-1]}
    assert len(set(done)) > 10

    def cancel(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ca.compare(model, "sex", progress=cancel)


def test_a_p_value_is_never_rounded_across_the_level():
    assert [format_p_value(p) for p in (0.001, 0.0504, 0.05, 0.456, 1.0, 1e-5)] == [
        *("0.001", "0.0504", "0.05", "0.46", "1", "0.00001")
    ]


def test_the_tables_are_those_that_apply(model):
    titles = {
        by: [table.title for table in present_comparison(ca.compare(model, by, rng=0)).tables]
        for by in ("age", "sex", "site")
    }
    assert titles["age"] == ["Procrustes ANOVA"]
    assert titles["sex"] == ["Procrustes ANOVA", "Classification"]
    assert titles["site"] == ["Procrustes ANOVA", "Pairs", "Classification"]


@pytest.mark.slow
def test_herring_stocks_differ_beyond_their_length(real_data):
    with np.load(real_data / "studies" / "otoliths.npz") as file:
        points, stocks, lengths = (
            np.split(file["points"], file["offsets"][1:-1]),
            file["groups"],
            file["length_cm"],
        )
    group = ca.register_group([ca.Contour(each[::10], True) for each in points])
    result = ca.compare(ca.ShapeModel.from_group(group), stocks, covariates=[lengths], rng=0)
    assert max(pair.adjusted_p for pair in result.pairs) < 0.01
    assert result.accuracy > 0.55
