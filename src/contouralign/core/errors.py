"""The package's one error and one warning."""


class ContourError(ValueError):
    """Input that cannot be used. The message names the contour or file, and the cause."""


class ContourWarning(UserWarning):
    """Input that was used only in part, or that probably does not mean what was intended."""
