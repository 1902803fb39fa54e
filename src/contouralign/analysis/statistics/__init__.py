"""The statistical methods that analyses use.

design          the sample of contours, and the terms and stratum of its linear model
linear_model    sums of squares under permutations or sign flips, from the observed points
anova           Procrustes ANOVA, pairwise tests and the fitted mean shapes
local_tests     where on the outline the shapes differ
classification  cross-validated linear discriminant analysis
assumptions     notices about weak designs and doubtful assumptions
"""
