"""The default method. Its modules follow the steps of docs/method.md.

1. `curves`: contours as functions of arc length, which `sampling` reads.
2. `guesses`: unwarped matches of the `spans` on which two curves may overlap.
3. `choice`: the guesses are improved by `alternation` and ranked by `evidence`.
4. `alternation`, at the finest level, gives the correspondence, as one of the `warps`.
5. `polish`: the point-to-line pose of the `inliers`.

`counterparts` goes back to the contours' own vertices. `pair` and `group` run the steps, `parts`
runs them for specimens, and `settings` holds every tuned number. Kernels trust their arguments.
"""
