"""Whether, where and how far shape differs between groups, or with a number.

`comparison.compare` takes these steps, each in a module:

arguments       the forms in which it takes them
variables       what names or values stand for, and whether they are groups or a number
sample          the contours that can be compared
design          the linear model's terms, between or within individuals
rearrangements  the permutations, or changes of sign, that the design allows
linear_model    the sums of squares under each of them, from the points that were seen
anova           the test of the whole shape
pairs, local (along the `outline`), means, classification
cautions        signs that the test's assumptions do not hold

`wording` and `tables` say the result, for the shell, the widget and the report alike.
"""
