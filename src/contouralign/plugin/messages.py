"""Notices, errors and summaries as the widgets show them: options are named by their controls."""

from ..core import (
    Notice,
    Remedy,
    Severity,
    Vocabulary,
    as_notice,
    format_sentence,
    list_options,
    phrase_setting,
)
from ..outlining import ExtractionOptions
from ..study import Summary
from .widget_options import OPTIONS_BY_WIDGET, OptionTable

# What to do instead of setting an option that no widget has a control for.
_WITHOUT_CONTROL = {
    "encoding": "convert the file to UTF-8 first",
    "on": "remove the other column from the table",
    "image_height": "convert the TPS file in the shell, with 'contouralign convert --image-height'",
    "unordered": "convert their file in the shell, with 'contouralign convert --unordered'",
    "plane": "extract the contours in the shell, with 'contouralign extract --plane'",
}


class WidgetVocabulary(Vocabulary):
    """Refers to an option by the label of its control, and says so if another widget has that.

    `own` has the options of the widget that shows the message.
    """

    def __init__(self, own: OptionTable | None = None) -> None:
        self._tables = {"": own or {}}
        self._tables |= {f" in {widget}": table for widget, table in OPTIONS_BY_WIDGET.items()}

    def name_option(self, option: str) -> str:
        for table in self._tables.values():
            if option in table:
                return f"'{table[option].label}'"
        return option

    def phrase_remedy(self, remedy: Remedy) -> str:
        for place, table in self._tables.items():
            option = table.get(remedy.option)
            if option is not None and (instruction := phrase_setting(option, remedy.value)):
                return instruction + place
        return _WITHOUT_CONTROL.get(remedy.option, "")


NO_WIDGET = WidgetVocabulary()
"""For a message that is not shown beside any of the controls."""


def describe_error(error: BaseException) -> Notice:
    """An error that the user can act on, as a notice."""
    if isinstance(error, OSError) and error.filename:
        message = f"cannot use {error.filename}: {error.strerror}"
        return Notice("file-error", message, Severity.ERROR, [str(error.filename)])
    if isinstance(error, MemoryError):
        return Notice("out-of-memory", "there is not enough memory for this", Severity.ERROR)
    if not str(error):
        return Notice("text", type(error).__name__, Severity.ERROR)
    return as_notice(error)


def drop_image_remedies(notice: Notice) -> Notice:
    """A notice about a contour file, without the remedies whose controls apply only to images."""
    for_images = list_options(ExtractionOptions)
    return notice.copy_with(
        remedies=[one for one in notice.remedies if one.option not in for_images]
    )


def format_notice(notice: str, vocabulary: Vocabulary = NO_WIDGET) -> str:
    """A notice as a sentence. Plain text, such as a finding of an old study, is accepted too."""
    return format_sentence(as_notice(notice).render(vocabulary))


def format_summary(summary: Summary, vocabulary: Vocabulary = NO_WIDGET) -> str:
    """The facts as one paragraph, and then a marked line for each caution."""
    return summary.render(vocabulary, bullet="⚠ ")
