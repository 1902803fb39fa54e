"""The statistical methods that analyses use.

design          the terms and the stratum of a linear model
sample          the contours that take part, with their response and their variables
spread          whether groups vary equally
linear_model    sums of squares under permutations, sign flips or rotations
anova           Procrustes ANOVA, and the fitted means
pairwise        tests of each pair of groups
local_tests     where on the outline the shapes differ
classification  cross-validated linear discriminant analysis
dependence      clusters, pairing and autocorrelation
tracing         whether a finding survives at a common resolution
types           clusters with gaps between them, and their stability
assumptions     notices about weak designs and doubtful assumptions
"""
