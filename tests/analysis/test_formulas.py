"""Several terms, their interactions, responses other than shape, and many pairs."""

from dataclasses import replace

import numpy as np
import pytest
from comparable import ANGLES, bump, model_of, outlines, variation, with_attributes
from expecting import expect_notice
from scipy.stats import f_oneway

import contouralign as ca
from contouralign.analysis.comparison.presentation import present_comparison
from contouralign.analysis.formulas import parse_formula

pytestmark = pytest.mark.filterwarnings("error::contouralign.ContourWarning")

COUNT = 60
SPECIES = np.repeat(["ash", "elm", "oak"], COUNT // 3)
SEX = np.tile(["F", "M"], COUNT // 2)
MASS = np.random.default_rng(0).uniform(1, 9, COUNT)


@pytest.fixture(scope="module")
def model():
    changes = variation(np.random.default_rng(1), COUNT)
    changes += 0.25 * ((SPECIES == "oak") & (SEX == "M"))[:, None] * bump(1.0)
    changes += 0.02 * ((SPECIES == "elm") * (MASS - 5))[:, None] * np.cos(3 * ANGLES)
    odd = {"body mass (g)": MASS, "a-b": SEX, "site": np.arange(COUNT) % 5}
    return model_of(changes, species=SPECIES, sex=SEX, mass=MASS, **odd)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("species * sex", "species, sex, species:sex"),
        ("shape ~ 1 + sex+species", "sex, species"),
        ("sex:species + sex", "sex, sex:species"),
        ("species / sex", "species, species:sex"),
        ("(species + sex + mass)^2 - sex:mass", "species, sex, mass, species:sex, species:mass"),
        ("log size * Sex", "log size, Sex, log size:Sex"),
        ("log(size) + factor(site)", "log(size), factor(site)"),
        ("body mass (g) + a-b + area", "body mass (g), a-b, area"),
        ("log(`body mass (g)`):`a-b`", "log(body mass (g)):a-b"),
    ],
)
def test_a_formula_expands_as_in_r(model, formula, terms):
    assert ", ".join(term.name for term in parse_formula(model, formula, {})) == terms


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("species * colour", "no attribute 'colour'"),
        ("species *", "nor a formula"),
        ("(species + sex", "nor a formula"),
        ("species | sex", "nor a formula"),
        ("(species)(sex)", "nor a formula"),
        ("species - 1", "removes the intercept"),
        ("mass ~ species", "has 'mass' before '~'"),
        ("(species + sex)^99", "power"),
        ("sqrt(mass)", "only functions are"),
        ("log(site)", "values of 0 or less"),
        ("sex + a-b", "'a-b' is confounded with 'sex'"),
        ("species * sex * site * mass", "60 contours are too few"),
    ],
)
def test_a_formula_that_cannot_be_tested_gets_a_sentence(model, formula, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.compare(model, formula)


@pytest.mark.parametrize(
    "text", ["sex + open({0}, 'w')", "sex + I(open({0}, 'w'))", "{{open({0}, 'w')}}"]
)
def test_a_formula_is_never_run(model, tmp_path, text):
    with pytest.raises(ca.ContourError):
        ca.compare(model, text.format(repr(str(tmp_path / "made"))))
    assert not list(tmp_path.iterdir())


def test_an_attribute_of_that_exact_name_wins(model):
    named = with_attributes(model, **{"species * sex": SEX, "species": SPECIES, "sex": SEX})
    assert list(ca.compare(named, "species * sex", independent=True, rng=0).means) == ["F", "M"]


def test_a_planted_interaction_is_found_with_a_mean_for_each_cell(model):
    result = ca.compare(model, "species * sex", rng=0)
    assert result.terms["species:sex"].p_value <= 0.01
    assert result.r_squared == pytest.approx(sum(row.r_squared for row in result.terms.values()))
    assert result.counts == {f"{a}:{b}": 10 for a in ("ash", "elm", "oak") for b in "FM"}
    assert result.local_p[bump(1.0).argmax()] <= 0.01
    assert all("oak:M" in pair[:2] for pair in result.pairs if pair.adjusted_p <= 0.05)


def test_slopes_that_differ_are_found(model):
    result = ca.compare(model, "mass * species", rng=0)
    assert result.terms["mass:species"].p_value == 0.001
    assert "the slope on 'mass' differs" in present_comparison(result).verdict
    assert "slope" not in present_comparison(ca.compare(model, "species / mass", rng=0)).verdict
    assert ca.compare(model, "mass * sex", rng=0).terms["mass:sex"].p_value > 0.05
    assert ca.plot(result, "regression").axes[0].get_xlabel() == "mass"


def test_an_empty_cell_is_named(model):
    sexes = np.where(SPECIES == "ash", "F", SEX)
    with expect_notice("empty-cells", ["ash:M"]):
        result = ca.compare(
            with_attributes(model, species=SPECIES, sex=sexes), "species * sex", rng=0
        )
    assert result.terms["species:sex"].df == 1
    two = with_attributes(model, ash=SPECIES == "ash", sex=sexes)
    with pytest.raises(ca.ContourError, match=r"'ash:sex' cannot be tested.*'True:M'"):
        ca.compare(two, "ash * sex")


def test_a_term_that_only_borrows_from_a_later_one_is_pointed_out():
    rng = np.random.default_rng(2)
    mass = rng.normal(size=COUNT) + 1.5 * (SEX == "M")
    model = model_of(
        variation(rng, COUNT) + 0.04 * mass[:, None] * np.cos(2 * ANGLES), sex=SEX, mass=mass
    )
    with expect_notice("order-of-terms", ["sex"]):
        assert ca.compare(model, "sex + mass", rng=0).terms["sex"].p_value <= 0.05
    assert ca.compare(model, "mass + sex", rng=0).terms["sex"].p_value > 0.05


def test_each_term_of_a_split_plot_is_tested_in_its_own_stratum():
    rng = np.random.default_rng(3)
    animals, is_after = np.divmod(np.arange(40), 2)
    is_treated = animals % 2
    changes = 3 * variation(rng, 20)[animals] + 0.3 * variation(rng, 40)
    changes += 0.1 * (is_treated * is_after)[:, None] * bump(1.0)
    model = model_of(changes, animal=animals, treated=is_treated, after=is_after)
    result = ca.compare(model, "treated * after", individual="animal", rng=0)
    alone = ca.compare(model, "treated", individual="animal", rng=0)
    assert result.terms["treated"] == pytest.approx(alone.terms["treated"])
    assert result.terms["treated:after"].p_value <= 0.01
    assert [row.df for row in result.anova] == [1, 18, 1, 1, 18]
    assert sum(row.r_squared for row in result.anova) == pytest.approx(1)


@pytest.mark.parametrize("of", ["size", "area", "log(area)", "mass"])
def test_a_number_as_the_response_gives_the_usual_anova(of):
    scales = np.random.default_rng(4).normal(10, 0.5, COUNT) + (SPECIES == "oak")
    points = outlines(variation(np.random.default_rng(5), COUNT)) * scales[:, None, None]
    model = with_attributes(
        ca.ShapeModel.from_points(points, closed=True), species=SPECIES, mass=scales
    )
    areas = ca.measure([ca.Contour(one, closed=True) for one in points])["area"]
    values = {
        "size": model.centroid_sizes,
        "area": areas,
        "log(area)": np.log(areas),
        "mass": scales,
    }
    result, by_group = ca.compare(model, "species", of=of, rng=0), values[of].reshape(3, -1)
    assert result.f_statistic == pytest.approx(f_oneway(*by_group).statistic)
    assert list(result.estimates.values()) == pytest.approx(by_group.mean(axis=1))
    assert [pair.adjusted_p <= 0.05 for pair in result.pairs] == [False, True, True]
    assert present_comparison(result).verdict.startswith(f"{of.capitalize()} differs")
    assert ca.plot(result).axes[0].get_ylabel().startswith(of)
    with pytest.raises(ca.ContourError, match="only a comparison of shape"):
        result.predict([model.mean])


def test_spread_is_the_procrustes_variance():
    changes = variation(np.random.default_rng(6), COUNT) * np.where(SEX == "M", 2, 1)[:, None]
    model = model_of(changes, sex=SEX)
    result = ca.compare(model, "sex", of="spread", rng=0)
    assert result.p_value == 0.001
    for sex, variance in result.estimates.items():
        shapes = np.array([model.instance(row).points for row in model.scores[sex == SEX]])
        size = np.sum((model.mean.points - model.mean.points.mean(axis=0)) ** 2)
        assert variance == pytest.approx(shapes.var(axis=0, ddof=1).sum() / size)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "sex", "of": "volume"}, "no attribute 'volume'"),
        ({"by": "sex", "of": "species"}, "'species' is not a number"),
        ({"by": "sex", "of": "area + mass"}, "of must be a single number"),
        ({"by": "sex", "of": "length - width"}, "of must be a single number"),
        ({"by": "size", "of": "size"}, "cannot be both"),
        ({"by": "sex", "of": [1.5] * COUNT}, "does not vary"),
        ({"by": ["a"] * 2 + ["b"] * 58, "of": "spread"}, "only one or two contours where"),
        ({"by": "sex", "paired": True}, "paired needs an individual"),
    ],
)
def test_a_response_that_cannot_be_tested_gets_a_sentence(model, arguments, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.compare(model, **arguments)


def test_sizes_in_different_units_are_not_compared_in_silence(model):
    sources = [replace(one, units="mm" * (row % 2)) for row, one in enumerate(model.provenance)]
    with expect_notice("mixed-units", ["mm", "px"]):
        ca.compare(replace(model, provenance=tuple(sources)), "sex", of="size", rng=0)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "effect"), [(12, 2), (5, 4)])
def test_the_pairs_of_40_species_are_told_apart_with_the_usual_permutations(size, effect):
    rng, species = np.random.default_rng(7), np.repeat(np.arange(40), size)
    means = effect * variation(rng, 20)[species // 2]  # each has a twin
    model = model_of(means + variation(rng, len(species)))
    result = ca.compare(model, species, kind="groups", rng=0)
    found = np.array([pair.adjusted_p <= 0.05 for pair in result.pairs])
    are_twins = np.array([pair.first // 2 == pair.second // 2 for pair in result.pairs])
    assert len(found) == 780
    assert found[~are_twins].mean() > 0.95
    assert found[are_twins].sum() <= 1
