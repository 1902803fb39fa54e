"""Results as a folder of files."""

from .training_set import export_training_set

__all__ = ["export_training_set"]
