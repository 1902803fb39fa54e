"""The widgets' docks: tabs of one another, under short titles."""

from typing import Any

from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from ..widget_options import ANNOTATE_WIDGET as ANNOTATE_WIDGET
from ..widget_options import EXPLORER_WIDGET as EXPLORER_WIDGET
from ..widget_options import GROUP_WIDGET as GROUP_WIDGET


def open_widget(viewer: Any, name: str) -> Any:
    """Bring up one of the plugin's widgets, as a tab over any that is open."""
    dock, widget = viewer.window.add_plugin_dock_widget("contouralign", name, tabify=True)
    dock.show()
    dock.raise_()
    return widget


def find_dock(widget: QWidget) -> tuple[QDockWidget, QMainWindow] | None:
    """The dock that a widget is in, and that one's window."""
    dock = widget.parentWidget()
    window = dock.parentWidget() if dock else None
    found = isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)
    return (dock, window) if found else None  # type: ignore[return-value]


def join_tabs(dock: QDockWidget, window: QMainWindow, kind: type[QWidget]) -> None:
    """Make a dock a tab beside another whose widget is of that kind. napari would stack them."""
    others = [
        other
        for other in window.findChildren(QDockWidget)
        if other is not dock and isinstance(other.widget(), kind) and not other.isFloating()
    ]
    shown = [other for other in others if not other.isHidden()]
    if shown and not set(shown) & set(window.tabifiedDockWidgets(dock)):
        window.tabifyDockWidget(shown[-1], dock)
        dock.show()
        dock.raise_()
