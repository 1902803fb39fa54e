"""The controls for the options that pairs and groups share."""

from collections.abc import Callable
from dataclasses import replace

from magicgui.widgets import CheckBox, ComboBox, Widget

from ...study.entries import StudyOptions
from ..qt.controls import make_control


class OptionControls:
    """A control for each of those `StudyOptions`, under the option's name. Pairs have fewer choices."""

    def __init__(self, for_group: bool) -> None:
        orientations = [("Automatic", "auto")] * for_group + [("Any", "any"), ("As given", "given")]
        self.orientation = make_control(
            ComboBox,
            "Orientation",
            "Any: they may lie in any pose. As given: they face one way, roughly."
            + " A sequence: each is near the one before. Automatic: the group finds out how far "
            "they face one way." * for_group,
            choices=orientations + [("A sequence", "sequence")] * for_group,
        )
        self.ends = make_control(
            ComboBox,
            "Ends",
            "Of open contours. Free: they may overlap in part. Matched: they all run between the "
            "same two anatomical points.",
            choices=[("Free", "free"), ("Matched", "matched")],
        )
        if for_group:
            self.occlusion = make_control(
                CheckBox,
                "Leave out occluded stretches",
                "Treat what seems to follow something in front of the object, or to bridge a gap, "
                "as missing. A real spur looks the same.",
            )
        self.mirror = make_control(
            CheckBox,
            "Allow mirroring",
            "Let left and right be swapped, as for left and right bones.",
        )
        self.scale = make_control(
            CheckBox, "Allow scaling", "Untick to keep sizes: only turn and shift.", value=True
        )
        self.method = make_control(
            ComboBox,
            "Method",
            "Robust takes any pose, start, direction and overlap. The paper's method needs "
            "contours that are traced alike, and has none of the other options but scaling.",
            choices=[("Robust", "robust"), ("As in the paper", "paper")],
        )
        self.controls: dict[str, Widget] = dict(vars(self))
        self.method.changed.connect(self._on_method)

    @property
    def value(self) -> StudyOptions:
        return replace(
            StudyOptions(), **{name: getattr(self, name).value for name in self.controls}
        )

    @value.setter
    def value(self, options: StudyOptions) -> None:
        for name in self.controls:
            with getattr(self, name).changed.blocked():
                getattr(self, name).value = getattr(options, name)
        self._on_method()

    def on_change(self, listener: Callable[[], object]) -> None:
        for name in self.controls:
            getattr(self, name).changed.connect(listener)

    def _on_method(self) -> None:
        robust = self.method.value != "paper"
        for name in self.controls.keys() - {"method", "scale"}:
            option = getattr(self, name)
            option.enabled = robust
            if not robust:
                option.value = option.choices[0] if isinstance(option, ComboBox) else False
