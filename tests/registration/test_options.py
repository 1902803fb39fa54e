"""The public calls and their results follow the one declaration of the options."""

import dataclasses
import inspect

import numpy as np
import pytest
from core.shapes import contour, femur
from expecting import find_notice

import contouralign as ca
from contouralign.core.options import declare_option, get_values, list_options
from contouralign.registration.options import (
    GroupOptions,
    PairOptions,
    RecordedOptions,
    check_options,
)

BONES = [contour(femur(seed, 60)) for seed in range(2)]


@pytest.mark.parametrize(
    ("function", "declaration"), [(ca.register, PairOptions), (ca.register_group, GroupOptions)]
)
def test_each_option_is_an_argument_with_the_declared_default(function, declaration):
    parameters = inspect.signature(function).parameters
    for name, option in list_options(declaration).items():
        assert parameters[name].default == option.default


def test_a_group_has_a_field_for_each_recorded_option():
    fields = {field.name for field in dataclasses.fields(ca.GroupRegistration)}
    assert fields >= set(list_options(RecordedOptions))


def test_a_group_records_its_options_and_takes_any_truth_value_for_a_switch():
    options = {"orientation": "given", "ends": "matched", "scale": 0, "mirror": np.True_}
    group = ca.register_group(BONES, np.int64(20), occlusion="yes", **options)
    recorded = get_values(RecordedOptions, group)
    assert recorded == {**vars(RecordedOptions()), **options, "occlusion": True}
    assert group.scale is False
    assert len(group.mean) == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"orientation": "up"},
            "orientation must be 'auto', 'any', 'given' or 'sequence', not 'up'",
        ),
        ({"ends": True}, "ends must be 'free' or 'matched', not True"),
    ],
)
def test_unknown_values_are_refused(options, message):
    with pytest.raises(ca.ContourError, match=message):
        ca.register_group(BONES, **options)


@pytest.mark.parametrize(
    ("options", "ability"),
    [
        ({"mirror": True}, "mirror"),
        ({"orientation": "sequence"}, "follow a sequence"),
        ({"ends": "matched"}, "match the ends"),
        ({"occlusion": True}, "leave out occluded"),
    ],
)
def test_what_the_papers_method_lacks_is_refused(options, ability):
    with pytest.raises(ca.ContourError, match=f"paper's method cannot {ability}") as caught:
        ca.register_group(BONES, method="paper", **options)
    find_notice([caught.value], "needs-robust-method", remedy=("method", "robust"))


def test_the_papers_method_refuses_a_new_option_and_does_not_ignore_it(monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Extended(GroupOptions):
        patience: int = declare_option(5, "Patience", "How long to wait.")

    monkeypatch.setattr("contouralign.registration.options.GroupOptions", Extended)
    check_options(Extended(patience=1))
    for orientation in "auto", "any", "given":
        check_options(Extended(method="paper", scale=False, n_points=9, orientation=orientation))
    with pytest.raises(ca.ContourError, match="'Patience'") as caught:
        check_options(Extended(method="paper", patience=1))
    find_notice([caught.value], "needs-robust-method", remedy=("method", "robust"))


def test_a_pair_has_no_group_to_learn_its_orientation_from():
    with pytest.raises(ca.ContourError, match="must be 'any' or 'given', not 'auto'"):
        ca.register(*BONES, orientation="auto")
