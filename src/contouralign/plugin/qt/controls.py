"""Controls with labels and tooltips, and the layouts that the widgets arrange them in."""

import html
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from magicgui.widgets import CheckBox, ComboBox, Widget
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

from ...core import ContourError
from ..layers.step_layers import is_result

_Control = TypeVar("_Control", bound=Widget)


def format_tooltip(text: str) -> str:
    """Text as a tooltip that wraps, and shows any markup in it as it is."""
    return f"<p>{html.escape(text)}</p>"


def make_control(kind: type[_Control], label: str, tip: str, **options: Any) -> _Control:
    """A magicgui control with a label and a tooltip."""
    control = kind(label=label, tooltip=format_tooltip(tip), **options)
    control.native.setToolTip(control.tooltip)  # or else a slider's number would have none
    if isinstance(control.native, QComboBox):
        keep_narrow(control.native)
    return control


def set_quietly(control: Any, value: Any) -> None:
    """Set a control's value without emitting its signal. A number is clipped to its range."""
    if hasattr(control, "min"):
        value = min(max(value, control.min), control.max)
    with control.changed.blocked():
        control.value = value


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
        self.add_controls(*controls)

    def add_controls(self, *controls: Widget) -> None:
        """Add a row for each control. A check box shows its label itself."""
        for control in controls:
            self.add("" if isinstance(control, CheckBox) else control.label, control.native)

    def add(self, label: str, field: QWidget) -> None:
        """Add a row. Its label gets the field's tooltip."""
        title = QLabel(label)
        title.setToolTip(field.toolTip())
        self._layout.addRow(title, field)

    def insert(self, position: int, part: QWidget) -> None:
        """Add a row that takes the whole width."""
        self._layout.insertRow(position, part)

    def show_row(self, control: Widget, shown: bool) -> None:
        self._layout.setRowVisible(control.native, shown)


def make_row(*parts: Widget | QWidget) -> QWidget:
    """Controls side by side."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(native_widget(part))
    return holder


def lay_out_column(parent: QWidget, parts: Sequence[Widget | QWidget]) -> QVBoxLayout:
    """Lay out the parts of a widget from top to bottom."""
    layout = QVBoxLayout(parent)
    layout.setSpacing(5)
    for part in parts:
        layout.addWidget(native_widget(part))
    return layout


def native_widget(part: Widget | QWidget) -> QWidget:
    """The Qt widget behind a magicgui control, or a Qt widget itself."""
    native: QWidget = part.native if isinstance(part, Widget) else part
    return native


class Section(QWidget):
    """Controls under a title, which are hidden until the user clicks that."""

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
    """A list of the viewer's layers for which `suits` is true.

    Until the user chooses one, it shows the topmost that is `preferred`, but never a widget's
    result. With `nothing`, the list starts with an entry of that name for no layer, and shows that.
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
        self._layers = viewer.layers
        self._suits = suits
        self._preferred = preferred
        self._nothing = nothing
        self._chosen: Layer | None = None
        self._last_notified: Layer | None = None
        self._listeners: list[Callable[[], object]] = []
        self.box = make_control(ComboBox, label, tip, choices=self._list_entries)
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
        """Whether the layer was chosen, and is not just the default."""
        return self._chosen is not None and self._chosen is self.layer

    def require_layer(self, advice: str) -> Any:
        """The layer. If there is none, this raises an error with that `advice`."""
        if self.layer is None:
            raise ContourError(advice)
        return self.layer

    def on_change(self, listener: Callable[[], object]) -> None:
        self._listeners.append(listener)

    def _list_entries(self, box: Widget | None = None) -> list[tuple[str, Layer | None]]:
        layers = list(filter(self._suits, self._layers))
        entries: list[tuple[str, Layer | None]] = [(layer.name, layer) for layer in layers]
        only_results = bool(layers) and all(map(is_result, layers))
        if self._nothing or only_results:
            entries.insert(0, (self._nothing or "None", None))
        return entries

    def _on_choice(self) -> None:
        self._chosen = self.layer
        self._notify()

    def _refresh(self) -> None:
        layers = list(filter(self._suits, self._layers))
        inputs = [layer for layer in layers if not is_result(layer)]
        with self.box.changed.blocked():
            self.box.reset_choices()
            if self._chosen in layers:
                self.box.value = self._chosen
            elif inputs and not self._nothing:
                candidates = list(filter(self._preferred, inputs)) or inputs
                self.box.value = candidates[-1]
            elif layers or self._nothing:
                self.box.value = None
        self._notify()

    def _notify(self) -> None:
        if self.layer is not self._last_notified:
            self._last_notified = self.layer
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
