"""The widgets' docks, which are tabs of one another."""

from typing import Any

from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


def open_widget(viewer: Any, name: str) -> Any:
    """Bring up one of the plugin's widgets, as a tab over any that is open."""
    dock, widget = viewer.window.add_plugin_dock_widget("contouralign", name, tabify=True)
    dock.show()
    dock.raise_()
    return widget


def find_dock(widget: QWidget) -> tuple[QDockWidget, QMainWindow] | None:
    """The dock that a widget is in, and the dock's window."""
    dock = widget.parentWidget()
    if isinstance(dock, QDockWidget):
        window = dock.parentWidget()
        if isinstance(window, QMainWindow):
            return dock, window
    return None


def join_tabs(dock: QDockWidget, window: QMainWindow, kind: type[QWidget]) -> None:
    """Make a dock a tab beside those whose widgets are of one `kind`. napari would stack them."""
    others = [
        other
        for other in window.findChildren(QDockWidget)
        if other is not dock and isinstance(other.widget(), kind) and not other.isFloating()
    ]
    shown = [other for other in others if not other.isHidden()]
    if shown and set(shown).isdisjoint(window.tabifiedDockWidgets(dock)):
        window.tabifyDockWidget(shown[-1], dock)
        dock.show()
        dock.raise_()
