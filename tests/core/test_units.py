import pytest

from contouralign.core.units import millimetres_per_unit, normalize_unit, unit_factor


@pytest.mark.parametrize("text", ["um", "\u00b5m", "\u03bcm", "\\u00B5m", " Microns", "micrometre"])
def test_every_spelling_of_a_micrometre(text):
    assert (normalize_unit(text), millimetres_per_unit(text)) == ("µm", 1e-3)


@pytest.mark.parametrize("text", ["", "px", "Pixels", "ms", "furlong"])
def test_what_is_no_length_does_not_convert(text):
    assert millimetres_per_unit(text) is None
    assert unit_factor(text, "mm") is None
    assert unit_factor(text, text) == 1


def test_factors():
    assert unit_factor("inches", "cm") == pytest.approx(2.54)
    assert unit_factor("\u212b", "nm") == pytest.approx(0.1)
