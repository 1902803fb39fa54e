"""The records that users give and get.

contour        one outline, with its landmarks, hidden stretches and attributes
specimen       a shape of several named outlines
pose           a similarity transform
provenance     the image and the calibration that a contour came from
serialization  shapes as JSON values
"""
