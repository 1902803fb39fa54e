"""Shapes of several parts.

`layout` finds the pose from all parts together. Each part is then matched as a contour is, near
where that pose has put it, and `pair` and `group` join the results under one pose again.
"""
