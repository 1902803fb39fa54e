"""The default method. Its modules follow the steps of docs/method.md.

1. `curves`: contours as functions of arc length.
2. `guesses`: unwarped matches of the stretches on which two curves may overlap.
3. `search`: the guesses become `candidates`, which `alternation` improves and scores.
4. `alternation`, at the finest level, gives a pair's correspondence as one of the `warps`.
5. `polish`: a robust point-to-line fit of a pair's pose.

In a group, steps 4 and 5 give way to passes of `matching`, which compares `features` with a
template and takes the `posterior` mean of the warp.

`constraints` holds what is known beforehand, and `patches` replaces hidden stretches.
`counterparts` goes back to the contours' own vertices.

`contour_pair` and `group` run the steps, and `parts` runs them for specimens. `settings` holds
every tuned number, and `warmup` speeds up the first compilation. Kernels trust their arguments.
"""
