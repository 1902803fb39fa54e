"""Shapes of several parts.

`layouts` finds the pose from all parts together. Each part is then matched as a contour is, near
where that pose has put it. `specimen_pair` and `specimen_group` join the results under one pose.
"""
