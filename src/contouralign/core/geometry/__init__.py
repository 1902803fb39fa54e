"""Geometry of points as they are given, mostly as complex numbers.

polyline, stretches    arc length, resampling, projection, and intervals along a polyline
scalars                the smallest kernels
similarity             point-to-point and point-to-line fits of a pose
superimposition        Procrustes analysis, for known correspondences
exact_dtw, banded_dtw  dynamic time warping, on the full matrix and within a band
measurements           area, perimeter and the like, and how finely an outline was traced
metrics                the paper's measures of a registration
"""
