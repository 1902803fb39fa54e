"""Controls follow from declared options, and messages refer to options by those controls."""

import re
from dataclasses import dataclass

import pytest
import typer
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox

from contouralign import ContourError
from contouralign.cli.app import app
from contouralign.cli.flags import ShellVocabulary
from contouralign.core.notices import Notice, Remedy, as_notice
from contouralign.core.options import Choice, declare_option, list_options
from contouralign.plugin.messages import WidgetVocabulary, format_notice, format_summary
from contouralign.plugin.qt.option_controls import OptionControls
from contouralign.plugin.widget_options import EXTRACT_OPTIONS, GROUP_OPTIONS, PAIR_OPTIONS
from contouralign.study.summaries import Summary


def parse_sizes(text):
    return [int(word) for word in text.split(",")]


@dataclass(frozen=True)
class Declared:
    switch: bool = declare_option(True, "Switch", "On or off.")
    shade: bool | None = declare_option(
        None,
        "Shade",
        "Of the objects.",
        choices={False: Choice("Light"), True: Choice("Dark", "as ink"), None: Choice("Automatic")},
    )
    count: int = declare_option(2000, "Count", "How many.", minimum=1)
    width: float = declare_option(0.5, "Width", "How wide.", minimum=0, maximum=9, unit="px")
    limit: int | None = declare_option(None, "Limit", "At most.", minimum=3)
    sizes: tuple[int, ...] = declare_option((), "Sizes", "Any.", parse=parse_sizes, repeatable=True)


@pytest.fixture
def controls(qapp):
    return OptionControls(list_options(Declared))


def test_each_kind_of_option_gets_a_control_at_its_default(controls):
    kinds = [CheckBox, ComboBox, SpinBox, FloatSpinBox, LineEdit, LineEdit]
    assert list(map(type, controls.values())) == kinds
    assert Declared(**controls.read_values()) == Declared()
    assert "Of the objects. Dark: as ink." in controls["shade"].tooltip
    width = controls["width"]
    assert (width.label, width.min, width.max, width.native.suffix()) == ("Width", 0, 9, " px")


def test_values_are_shown_without_a_signal_and_read_back(controls):
    changes = []
    controls.on_change(lambda: changes.append(True))
    for values in (Declared(False, False, 7, 1.5, 12, (4, 5)), Declared(shade=True), Declared()):
        controls.show_values(values)
        assert Declared(**controls.read_values()) == values
    assert not changes
    controls["limit"].value = "4"
    assert changes


def test_a_small_number_is_not_rounded(qapp):
    @dataclass(frozen=True)
    class Fine:
        tolerance: float = declare_option(0.0, "Tolerance", "When to stop.", minimum=0)
        width: float = declare_option(0.125, "Width", "How wide.", unit="px")

    controls = OptionControls(list_options(Fine))
    assert Fine(**controls.read_values()) == Fine()
    controls.show_values(Fine(2.5e-7, 0.00025))
    assert Fine(**controls.read_values()) == Fine(2.5e-7, 0.00025)


def test_options_that_a_widget_does_not_place_are_left_for_it_to_show(controls):
    others = controls.select_others("switch", "count", "width", "sizes")
    assert others == controls.select("shade", "limit")


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("many", "'Limit' must be a whole number, not 'many'."),
        ("2", "'Limit' must be a whole number, 3 or more, not 2."),
    ],
)
def test_an_invalid_value_is_reported_under_the_label_of_its_control(controls, typed, shown):
    earlier = controls.read_values()
    controls["limit"].value = typed
    assert controls.list_changed(earlier) == ["limit"]
    with pytest.raises(ContourError) as raised:
        controls.read_values()
    assert format_notice(as_notice(raised.value), WidgetVocabulary(list_options(Declared))) == shown


@pytest.mark.parametrize(
    ("own", "remedy", "instruction"),
    [
        (PAIR_OPTIONS, Remedy("mirror", True), "tick 'Allow mirroring'"),
        (GROUP_OPTIONS, Remedy("scale", False), "untick 'Allow scaling'"),
        (GROUP_OPTIONS, Remedy("ends", "matched"), "set 'Ends' to 'Matched'"),
        (GROUP_OPTIONS, Remedy("method"), "change 'Method'"),
        (GROUP_OPTIONS, Remedy("n_points", 50), "set 'Points' to 50"),
        (GROUP_OPTIONS, Remedy("parts", "label"), "set 'Parts' to 'From the labels'"),
        (GROUP_OPTIONS, Remedy("parts", True), "tick 'Labels are parts' in Extract contours"),
        (EXTRACT_OPTIONS, Remedy("parts", True), "tick 'Labels are parts'"),
        (None, Remedy("mirror", True), "tick 'Allow mirroring' in Register a group"),
        (EXTRACT_OPTIONS, Remedy("format"), ""),
    ],
)
def test_a_remedy_names_the_control_and_any_other_widget_that_has_it(own, remedy, instruction):
    assert WidgetVocabulary(own).phrase_remedy(remedy) == instruction


@pytest.mark.parametrize("option", ["encoding", "image_height", "on", "plane", "unordered"])
def test_a_remedy_without_a_control_still_says_what_to_do(option):
    instruction = WidgetVocabulary(EXTRACT_OPTIONS).phrase_remedy(Remedy(option))
    assert instruction
    # If it sends the user to the shell, that command must have the flag.
    for command, flag in re.findall(r"contouralign (\w+) (--[\w-]+)", instruction):
        vocabulary = ShellVocabulary(typer.main.get_command(app).commands[command].params)
        assert vocabulary.name_option(option) == flag


def test_a_summary_marks_cautions_and_leaves_the_users_text_as_it_is():
    remedy = Remedy("mirror", True, "if so")
    cautions = (
        Notice("mirror-images", "'mirror=True' may be a mirror image", remedies=[remedy]),
        as_notice("an old study says this"),
    )
    text = format_summary(Summary(("Done.",), cautions), WidgetVocabulary(PAIR_OPTIONS))
    assert text.splitlines() == [
        "Done.",
        "⚠ 'mirror=True' may be a mirror image. If so, tick 'Allow mirroring'.",
        "⚠ An old study says this.",
    ]
