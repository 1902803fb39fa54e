"""The parts that the widgets have in common."""

import html
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from magicgui.widgets import CheckBox, ComboBox, LineEdit, Widget
from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import ContourError
from ..layers.step_layers import is_result

_Control = TypeVar("_Control", bound=Widget)
_Number = TypeVar("_Number", int, float)


def format_tooltip(text: str) -> str:
    """Text as a tooltip that wraps, and shows any markup in it as it is."""
    return f"<p>{html.escape(text)}</p>"


def make_control(kind: type[_Control], label: str, tip: str, **options: Any) -> _Control:
    """A magicgui control with a label and a tooltip."""
    made = kind(label=label, tooltip=format_tooltip(tip), **options)
    made.native.setToolTip(made.tooltip)  # or a slider's number and label would have none
    if isinstance(made.native, QComboBox):
        keep_narrow(made.native)
    return made


def set_quietly(control: Any, value: Any) -> None:
    """Set a control's value without emitting its signal. A number is clipped to its range."""
    if hasattr(control, "min"):
        value = min(max(value, control.min), control.max)
    with control.changed.blocked():
        control.value = value


def make_number_field(label: str, tip: str) -> LineEdit:
    """A field for a number, which is found automatically if it is left empty."""
    field = make_control(LineEdit, label, tip)
    field.native.setPlaceholderText("automatic")
    return field


def read_number_field(field: LineEdit, kind: type[_Number]) -> _Number | None:
    """What an `make_number_field` holds."""
    text = field.value.strip()
    try:
        return kind(text) if text else None
    except ValueError:
        wanted = "a whole number" if kind is int else "a number such as 0.5"
        raise ContourError(f"{field.label} must be {wanted}, not {text!r}") from None


def keep_narrow(combo: QComboBox) -> None:
    """Stop a long entry from widening the dock."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(6)


class Form(QWidget):
    """Controls one above another, with their labels in a column."""

    def __init__(self, *controls: Widget) -> None:
        super().__init__()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(5)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for one in controls:
            self.add("" if isinstance(one, CheckBox) else one.label, one.native)

    def add(self, label: str, field: QWidget) -> None:
        """Add a row, whose label explains itself as its field does."""
        title = QLabel(label)
        title.setToolTip(field.toolTip())
        self._layout.addRow(title, field)

    def insert(self, position: int, part: QWidget) -> None:
        """Add a row that takes the whole width."""
        self._layout.insertRow(position, part)

    def show_row(self, one: Widget, shown: bool) -> None:
        self._layout.setRowVisible(one.native, shown)


def make_row(*parts: Widget | QWidget) -> QWidget:
    """Controls side by side."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(_native(part))
    return holder


class Section(QWidget):
    """Controls that are folded away under a title until they are asked for."""

    def __init__(self, title: str, *parts: Widget | QWidget) -> None:
        super().__init__()
        self.toggle = QToolButton()
        self.toggle.setText(title)
        self.toggle.setToolTip("Show or hide these controls.")
        self.toggle.setCheckable(True)
        self.toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.toggle.setStyleSheet("background: transparent; border: none;")
        self.toggle.setIconSize(QSize(9, 9))
        self._body = QWidget()
        lay_out_column(self._body, parts).setContentsMargins(0, 0, 0, 0)
        lay_out_column(self, [self.toggle, self._body]).setContentsMargins(0, 0, 0, 0)
        self.toggle.toggled.connect(self._unfold)
        self._unfold(False)

    def _unfold(self, unfolded: bool) -> None:
        self.toggle.setArrowType(Qt.ArrowType.DownArrow if unfolded else Qt.ArrowType.RightArrow)
        self._body.setVisible(unfolded)


class LayerChoice:
    """A list of the layers that suit. Until one is chosen, it follows the newest `preferred` one.

    It never moves to a widget's result by itself. With `nothing`, the list starts with that entry
    for no layer, and stays on it.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        label: str,
        tip: str,
        suits: Callable[[Layer], bool],
        *,
        preferred: Callable[[Layer], bool] = lambda layer: True,
        nothing: str = "",
    ) -> None:
        self._layers, self._suits, self._preferred = viewer.layers, suits, preferred
        self._nothing = [(nothing, None)] if nothing else []
        self._chosen: Layer | None = None
        self._announced: Layer | None = None
        self._listeners: list[Callable[[], object]] = []
        self.box = make_control(ComboBox, label, tip, choices=self._entries)
        self.box.changed.connect(self._on_choice)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._refresh)
        self._refresh()

    @property
    def layer(self) -> Any:
        return self.box.value

    @layer.setter
    def layer(self, layer: Layer | None) -> None:
        self._chosen = layer
        self._refresh()

    @property
    def is_chosen(self) -> bool:
        """Whether the layer was chosen, and did not just come up."""
        return self._chosen is not None and self._chosen is self.layer

    def require_layer(self, advice: str) -> Any:
        """The layer, or an error that says how to get one."""
        if self.layer is None:
            raise ContourError(advice)
        return self.layer

    def on_change(self, listener: Callable[[], object]) -> None:
        self._listeners.append(listener)

    def _entries(self, box: Widget | None = None) -> list[tuple[str, Layer | None]]:
        layers = list(filter(self._suits, self._layers))
        only_results = bool(layers) and all(map(is_result, layers))
        nothing = self._nothing or [("None", None)] * only_results
        return [*nothing, *((layer.name, layer) for layer in layers)]

    def _on_choice(self) -> None:
        self._chosen = self.layer
        self._announce()

    def _refresh(self) -> None:
        layers = [layer for _, layer in self._entries() if layer is not None]
        with self.box.changed.blocked():
            self.box.reset_choices()
            if self._chosen in layers:
                self.box.value = self._chosen
            elif not self._nothing and (own := [one for one in layers if not is_result(one)]):
                self.box.value = (list(filter(self._preferred, own)) or own)[-1]
            elif layers or self._nothing:
                self.box.value = None
        self._announce()

    def _announce(self) -> None:
        if self.layer is not self._announced:
            self._announced = self.layer
            for listener in self._listeners:
                listener()


def require_selected_shapes(viewer: ViewerModel) -> tuple[Shapes, list[int]]:
    """The shapes that are selected on the canvas, and their layer."""
    layer = viewer.layers.selection.active
    if not isinstance(layer, Shapes) or not layer.selected_data:
        raise ContourError(
            "no shape is selected: choose a Shapes layer in the layer list, then click an outline "
            "with its Select shapes tool"
        )
    return layer, sorted(layer.selected_data)


def _native(part: Widget | QWidget) -> QWidget:
    native: QWidget = part.native if isinstance(part, Widget) else part
    return native


def lay_out_column(parent: QWidget, parts: Sequence[Widget | QWidget]) -> QVBoxLayout:
    """Lay out the parts of a widget from top to bottom."""
    layout = QVBoxLayout(parent)
    layout.setSpacing(5)
    for part in parts:
        layout.addWidget(_native(part))
    return layout
