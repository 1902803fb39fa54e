"""Contours, poses and their registration. Nothing here imports napari or Qt."""
