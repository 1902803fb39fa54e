"""Gathering: from loose contours to specimens of several parts.

- `gather`: the whole procedure, and whether an input seems to hold parts.
- `part_selection`: the user's choice of parts.
- `part_naming`: which part each contour is.
- `location`: which contours share an image, and which lie inside which.
- `assignment`: which specimen each contour belongs to.
- `assembly`: each specimen's name, attributes and landmarks.
"""
