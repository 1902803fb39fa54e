"""Controls that are made from declared options, so that a new option needs no code in a widget."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox

from ...core import ContourError, Option, make_option_error
from ...registration import PAPER_OPTIONS
from ..widget_options import OptionTable
from .controls import make_control, set_quietly

_SPIN_BOX_LIMIT = 100_000_000  # for an option that declares no minimum or no maximum
_PAPER_OPTIONS = (*PAPER_OPTIONS, "by_label")  # those that method="paper" takes


def make_option_control(option: Option) -> Any:
    """The magicgui control that suits an option, at its default value.

    It is a list if the option has choices, a check box for a switch, and a spin box for a whole
    number or a number with a unit. A number that may be left out, and any other value, gets a text
    field.
    """
    label = option.label
    tip = option.describe(lambda value: option.choices[value].label)
    if option.choices:
        entries = [(choice.label, value) for value, choice in option.choices.items()]
        box = make_control(ComboBox, label, tip, choices=entries)
        box.value = option.default

        def signal_none(index: int) -> None:
            if box.value is None:  # magicgui sends no signal when the user chooses that
                box.changed.emit(None)

        box.native.activated.connect(signal_none)
        return box
    if option.type is bool:
        return make_control(CheckBox, label, tip, value=bool(option.default))
    if _is_typed_as_text(option):
        field = make_control(LineEdit, label, tip, value=_control_value(option, option.default))
        if option.default is None:
            field.native.setPlaceholderText("automatic")
        return field
    spin_box = make_control(
        SpinBox if option.type is int else FloatSpinBox,
        label,
        tip,
        min=-_SPIN_BOX_LIMIT if option.minimum is None else option.minimum,
        max=_SPIN_BOX_LIMIT if option.maximum is None else option.maximum,
    )
    _show_value(spin_box, option, option.default)
    if option.unit:
        spin_box.native.setSuffix(f" {option.unit}")
    return spin_box


class OptionControls(Mapping[str, Any]):
    """A control for each of some options, under the option's name."""

    def __init__(self, options: OptionTable) -> None:
        self._options = options
        self._controls = {name: make_option_control(option) for name, option in options.items()}

    def __getitem__(self, name: str) -> Any:
        return self._controls[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._controls)

    def __len__(self) -> int:
        return len(self._controls)

    def select(self, *names: str) -> list[Any]:
        """The controls of some options, in that order."""
        return [self[name] for name in names]

    def select_others(self, *names: str) -> list[Any]:
        """The controls of all other options. A widget shows these too, so that none is missing."""
        return [control for name, control in self.items() if name not in names]

    def read_value(self, name: str) -> Any:
        """The value of one option. Raises `ContourError` if the user has typed an invalid one."""
        option, value = self._options[name], self[name].value
        if _is_typed_as_text(option):
            value = _parse_value(option, value.strip())
        option.check(value)
        return value

    def read_values(self) -> dict[str, Any]:
        """The values of all the options, as keyword arguments."""
        return {name: self.read_value(name) for name in self}

    def list_changed(self, earlier: Mapping[str, Any]) -> list[str]:
        """The options whose values differ from some earlier `read_values`, or are invalid."""
        changed = []
        for name in self:
            try:
                if self.read_value(name) != earlier[name]:
                    changed.append(name)
            except ContourError:
                changed.append(name)
        return changed

    def show_values(self, holder: object) -> None:
        """Set each control to the attribute of that name, without calling the listeners."""
        for name, option in self._options.items():
            _show_value(self[name], option, getattr(holder, name))

    def on_change(self, listener: Callable[[], object]) -> None:
        for control in self.values():
            control.changed.connect(listener)


class RegistrationControls(OptionControls):
    """Options of registration. With the paper's method, those that it lacks are turned off."""

    def __init__(self, options: OptionTable) -> None:
        super().__init__(options)
        self["method"].changed.connect(self._follow_method)

    def show_values(self, holder: object) -> None:
        super().show_values(holder)
        self._follow_method()

    def _follow_method(self) -> None:
        is_paper = self["method"].value == "paper"
        for name, option in self._options.items():
            if name not in _PAPER_OPTIONS:
                self[name].enabled = not is_paper
                if is_paper:
                    self[name].value = _control_value(option, option.default)


def _is_typed_as_text(option: Option) -> bool:
    if option.choices or option.type is bool:
        return False
    # A number without a unit, such as a tolerance, may need more decimals than a spin box takes.
    suits_spin_box = option.type is int or (option.type is float and bool(option.unit))
    return option.parse is not None or option.default is None or not suits_spin_box


def _show_value(control: Any, option: Option, value: Any) -> None:
    if isinstance(control, FloatSpinBox):  # which would round the value, and so change the option
        decimals = -int(Decimal(repr(float(value))).as_tuple().exponent)
        control.native.setDecimals(max(control.native.decimals(), decimals))
    set_quietly(control, _control_value(option, value))


def _control_value(option: Option, value: Any) -> Any:
    """An option's value in the form that its control holds."""
    if not _is_typed_as_text(option):
        return value
    if value is None:
        return ""
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _parse_value(option: Option, text: str) -> Any:
    if not text:
        return option.default
    if option.parse is not None:
        return tuple(option.parse(text)) if option.repeatable else option.parse(text)
    if option.type not in (int, float):
        return text
    try:
        return option.type(text)
    except ValueError:
        wanted = "a whole number" if option.type is int else "a number such as 0.5"
        raise make_option_error(option.name, f"must be {wanted}, not {text!r}") from None
