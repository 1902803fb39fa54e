"""The shell. Heavy imports wait inside each command, so that --help answers at once."""

from .app import main

__all__ = ["main"]
