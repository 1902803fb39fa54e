"""Contours to and from other tools' files: a module for each format, listed in `registry`."""
