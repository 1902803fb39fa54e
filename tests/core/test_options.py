from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

import contouralign as ca
from contouralign.core.notices import as_notice
from contouralign.core.options import Choice, check_values, declare_option, list_options


@dataclass(frozen=True)
class Base:
    rounds: int | None = declare_option(None, "Rounds", "How many.", minimum=1, maximum=9)
    width: float = declare_option(1.0, "Width", "How wide.", minimum=0)


@dataclass(frozen=True)
class Declared(Base):
    side: Literal["left", "right"] = declare_option(
        "left",
        "Side",
        "Which side.",
        choices={"left": Choice("Left", "of the body"), "right": Choice("Right")},
    )
    undeclared: int = 0


def test_names_types_and_defaults_come_from_the_fields():
    found = [(one.name, one.type, one.default) for one in list_options(Declared).values()]
    assert found == [("rounds", int, None), ("width", float, 1.0), ("side", str, "left")]


def test_the_help_explains_the_choices():
    assert list_options(Declared)["side"].describe(str.upper) == "Which side. LEFT: of the body."


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("rounds", [None, 1, np.int8(9)], [0, 10, 2.5, "3", 10**400]),
        ("width", [0, np.float32(2.5)], [None, -0.1, np.nan, np.inf, "1"]),
        ("side", ["right"], [None, "up", ["left"]]),
    ],
)
def test_a_wrong_value_is_refused_under_the_options_name(name, good, bad):
    for value in good:
        check_values(Declared(**{name: value}))
    for value in bad:
        with pytest.raises(ca.ContourError) as refusal:
            check_values(Declared(**{name: value}))
        assert as_notice(refusal.value).option == name
