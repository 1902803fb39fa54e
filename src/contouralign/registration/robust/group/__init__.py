"""The default method for a group of contours. `align` runs the steps.

`settle` finds the mean: from a `start` and the group's `orientation`, `rounds` estimate a
`template`, `membership` says who belongs, and `mean` goes back to polylines. `resampling` then
finds the counterparts, looks for `occlusion` and gives damaged contours a `robust_pose`.
`diagnostics` has the tests behind the findings, and `rematch` matches a mended contour.
"""
