"""Every tuned number of the default method, with its reason. Run the benchmarks after a change.

Lengths along a curve are fractions of its length, distances are over the RMS radius of the matched
part, and costs are such distances squared. Evidence is a logarithm, so a lead of 0.7 is worth half
the cost. A *price* is a penalty, and a *cover* is the fraction of a curve that is matched.
"""

import math
from typing import NamedTuple

# 1. Curves

CELLS = 1024  # finer detail than this is noise on nearly every traced outline
NOISE_REACH = 3.0  # in cells: noise inflates the length of a polyline, but hardly that of chords
MIN_CELL_LENGTH = 0.02  # of the mean: a spike's tip has a chord of no length, but needs some room

# 2. Guesses

SMOOTH_CELLS = 256
SMOOTH_REACH = 18.0  # in a curve's cells: jags and displaced pieces of this size add no length
SPAN_POINTS = 24  # enough for a hand's fingers, and few enough to try every span
LOOP_STARTS = 64
GUIDED_STARTS = 360  # on a round outline, the passes follow a landmark inside it only slowly
FRAGMENT_RATIO, FRAGMENT_LENGTHS = 0.86, 14  # from a closed contour's length down to a seventh
FRAGMENT_STARTS = 16  # within a fragment's own length
END_CUT_STEP, END_CUTS = 0.075, 12  # from either end of an open contour
MIN_GUESS_SPAN = 0.17  # any two shorter pieces look alike
LOOP_SPACING, OPEN_SPACING = 0.05, 0.12  # nearer guesses lead to the same alignment
# A score rises with the logarithm of the cost between these two. A poorer match tells nothing, and
# a better one is luck.
POOR_COST, PERFECT_COST = 1.5, 0.005
COVER_POWERS = 0.75, 0.15  # of the larger and the smaller cover: a fragment is common, a scrap rare
PROMISING_SCORE = 0.5  # of the best score: a guess is worth refining
HOPELESS_SCORE = 0.15  # of the best score: a guess is not worth listing
MAX_SCORE_DEFICIT = 1.6  # a promising score trails by no more, however high the best one is
FAR_GUESS = 0.3  # one poor guess this far from all others is kept, so that there is a runner-up
SAME_OUTLINE_SCORE = 5.0  # the score of two views of one outline, whose ends can be found unwarped
NEARLY_SAME_SCORE = 3.5  # and that of a point of the grid near theirs
COMPASS_STEPS = 24
COMPASS_FIRST_STEP, COMPASS_LAST_STEP = 0.025, 0.003  # a third of the grid, down to three cells
COMPASS_MIN_SPAN = 0.1
OPPOSITE_AREAS = -0.5  # the product for two loops that clearly wind opposite ways; a circle's is 3
TURN_SCORE_LOSS = 0.15  # of a score, for each unit of evidence that a turn costs


class Effort(NamedTuple):
    """How many alignments of a target are tried, at most."""

    guesses: int  # for each variant
    shortlist: int  # that go on from the coarse level to the middle one


THOROUGH = Effort(10, 5)  # with fewer, a round outline's one notch may be missed
BRIEF = Effort(3, 2)  # on a mean with no features, where there is nothing to miss


# 3. and 4. Choice and correspondence


class Level(NamedTuple):
    """The settings of the alternation at one resolution."""

    samples: int  # along the matched part
    passes: int  # at most
    band: int  # samples that a pass may move the warp
    later_band: int  # the same, for the passes after the first
    tangent: float  # the weight of each of two differences in direction: between the next samples,
    reach: int  # and between those this far to either side
    bend: float  # the price of a step off the diagonal
    relative_bend: float  # but at most this many mean costs
    skip: float  # the price of leaving out a sample at an end, in mean costs
    drift: float  # displacement smoothed over this share of the length is free; 0 for none
    local: float  # and so is this share of the displacement smoothed over `LOCAL_DRIFT`
    stiffness: float  # of the warp when it is refined to fractions of a sample; 0 to skip that
    smoothing: float  # samples over which the warp's steps are smoothed
    floor: float  # costs below this are noise, and speak neither for nor against a warp


COARSE = Level(
    samples=40,
    passes=3,
    band=10,
    later_band=10,
    tangent=0.075,
    reach=2,
    bend=0.1,
    relative_bend=0.7,
    skip=2.0,
    drift=0.0,
    local=0.0,
    stiffness=0.0,
    smoothing=0.7,
    floor=0.002,
)
MIDDLE = COARSE._replace(
    samples=100, band=14, later_band=14, tangent=0.3, stiffness=0.05, floor=0.0003
)
# Only here is drift free: it finds the right counterparts, but would excuse a wrong pose.
FINE = Level(
    samples=512,
    passes=3,
    band=24,
    later_band=12,
    tangent=0.4,
    reach=7,
    bend=0.04,
    relative_bend=100.0,
    skip=3.0,
    drift=0.2,
    local=0.4,
    stiffness=0.2,
    smoothing=0.7,
    floor=0.0005,
)
LOCAL_DRIFT = 0.03  # about a lobe or a finger
MIN_BAND, BAND_PER_DISTANCE = 4, 0.8  # curves that lie close leave the warp little room to err
SEAM_SKIP = 0.5  # of `skip`: a loop has no ends, but cheap skipping lets its seam slide
POSE_PAIRS = 128  # more pairs than this add nothing to a pose, or to the drift
MIN_WARP_SPAN = 0.02  # a pass that leaves less has lost the curves, and is undone
SETTLED_WARP = 0.25  # samples by which a pass moves the warp on average, when more would not help
CONVERGED_WARP = 1.0  # the same, when the result counts as converged
PAIR_REACH = 1.5  # steps to either side over which a paired point and its tangent are averaged
TANGENT_COST = 0.3  # in the evidence: directions tell shapes apart where places cannot
FREE_SLIDING = 12.0  # in squared steps: a warp is only as fine as its samples
COVER_WEIGHTS = 2.0, 1.0  # of the smaller and the larger cover: cost alone favours tiny overlaps
TURN_PRICE, MIRROR_PRICE = 0.005, 0.05  # where symmetry leaves a tie, users expect neither
DISTINCT_POSE_DISTANCE = 0.2  # two poses that move a target this far apart (RMS) are distinct
COARSE_MARGIN = 0.8  # a coarse candidate further behind the best never wins
RIVAL_MARGIN = 0.4  # and one this near it may be the better after all
FINALISTS, FINALIST_MARGIN = 3, 0.2  # in a pair, up to 3 this near the best reach the finest level
# A little of a much smoother warp is mixed in at the end, so that counterparts never pile up.
REGULARIZE_WEIGHT, REGULARIZE_WIDTH = 0.15, 20.0

# 5. Pose


class PolishSettings(NamedTuple):
    """The settings of one point-to-line fit."""

    samples: int
    rounds: int  # at most
    reach: int  # samples from the warp's counterpart within which the nearest point is sought
    pieces: int  # into which the outline is cut to look for a better pose; 0 for no such look
    leniency: float  # times the cut-off: where there are no outliers, every point should count
    snap: float  # the shape difference at which the warp moves halfway to the nearest points


QUICK_POLISH = PolishSettings(samples=128, rounds=10, reach=6, pieces=0, leniency=1.0, snap=3e-6)
FINE_POLISH = PolishSettings(samples=384, rounds=20, reach=24, pieces=10, leniency=0.5, snap=2e-5)
CLEAN_POLISH = FINE_POLISH._replace(reach=4, pieces=0, leniency=30.0)
# Two fits in turn. Among outliers, the pieces of the first are short, so that some are spared, and
# the second reaches as far along the line, or it would lose the feet that the first one found.
ROUGH_POLISHES = QUICK_POLISH._replace(reach=8, pieces=18), FINE_POLISH
SMOOTH_POLISHES = (
    QUICK_POLISH._replace(reach=8, pieces=10),
    FINE_POLISH._replace(rounds=6, reach=8, pieces=0),
)
NOISE_QUANTILE = 0.2  # of the squared distances: most points may be outliers
INITIAL_NOISE, MIN_NOISE = 1e-3, 1e-8
INLIER_CUTOFF = 30.0  # a squared distance of this many times the noise has a quarter weight
HOLD_PER_NOISE = 20.0  # the weight against sliding, without which a circle would be free to turn
MIN_POSE_STEP, STEP_PER_NOISE = 5e-5, 0.03  # a shorter step is lost in the noise
SETTLED_POSE = 2e-3  # a last step no longer than this is of no practical account
DISTINCT_POSE_STEP = 0.02  # a step shorter than this leads back to the same pose
NOISE_IMPROVEMENT = 0.8  # another pose must beat the noise of the first by this factor
# A pose that leaves the whole this many times further from the line fits only a part. One that is
# not far better must not take counterparts more than twice as far apart as the warp had them.
WORSE_RATIO, FAR_BETTER_RATIO, CONTRADICTION_RATIO = 1.5, 0.4, 2.0
SNAP_WIDTH = 2.0  # samples over which the moves to the nearest points are smoothed
CLEAN_GAP = 0.01  # between two views of one outline that has no outliers
# Offsets are clipped at this many times the root of the noise. Where the warp has lost the line, a
# few long and smooth ones would otherwise reject a pose that fits all the rest exactly.
OFFSET_CLIP = 15.0
TWO_SHAPES_THRESHOLD = 6e-4  # the shape difference at which two shapes are as likely as one
NEGLIGIBLE_DISTANCE = 0.005  # a distance that is no evidence against a pair of points

# The polish is most of a pair's time, and of no use between two specimens. It is tried where a
# quick one leaves a small shape difference, or one curve is this much rougher, as outliers make it.
POLISH_THRESHOLD, ROUGHNESS_RATIO = 1.5e-4, 1.03

# Doubt: the log-odds that an alignment is wrong, from its ambiguity, the logarithm of its distance,
# and what it leaves uncovered of the less and of the better covered curve. A logistic regression on
# 2,950 pairs of real specimens with known landmarks, rounded, and set to about 14 % false alarms.
DOUBT_WEIGHTS = 4.0, 1.6, 3.2, 13.5
DOUBT_THRESHOLD = 0.75

# What is known beforehand

TURNED_ANGLE = math.radians(45)  # specimens that face one way, roughly, differ by less
GIVEN_PRICE = 2.0  # of a turn, where the user says so: only a distinctive specimen can pay it
FIRM_PRICE = 10.0  # that nothing can pay, such as a turn between two frames of a sequence
CENTRING = 0.1  # the part of the price that small turns pay too, which holds a round outline still
ON_OUTLINE_DISTANCE = 0.05  # a landmark this near was meant to lie on the outline
PIN_REACH = 5.0  # a pin moves the warp over this many times the distance by which it was missed
PIN_SLOPES = 0.25, 0.4, 0.6, 0.8, 1.0  # one pin does not say how much of a contour the other is
GUIDE_WEIGHT = 0.5  # of a landmark off the outline; the whole outline has the weight 1
# The end of a hidden stretch is placed by a piece of outline of twice this reach, whose shape
# counts so much more than its place that one side of a finger is not taken for the other.
PATCH_REACH, PATCH_SHAPE_WEIGHT = 0.015, 8.0

# Counterparts: by how much a point may miss the other contour's end, and still meet it

END_SLACK = 0.0003  # rounding
END_TO_END = 0.004  # where its own contour ends as well: ends are found to a few cells

# Posterior warps

ROWS = 256  # of a template: enough for about 60 teeth
STATES_PER_ROW = 2  # on a target, at the warp's mean slope
BAND = 64  # states of a row, so that a pass can move a counterpart by 6 % of the length
STEP_SHAPE = 8  # of a step's distribution: a counterpart strays by about 3 % between two known ones
BEND_SCALES = 2, 5, 14  # half-widths of the smoothing, in states: tips, teeth and lobes
PLACE_SHARE = 0.5  # how much a position counts, and a direction, where a shared bend counts 1
MIN_ANGLE_VARIANCE = 3e-4  # of a direction or a bend: any tracing has so much
# A bend counts half where the mean explains this share of its variation within a window. Chance
# teeth reach about half of that, and start to confirm themselves if it is lower.
HALF_SHARED, SHARED_WINDOW = 0.4, 0.07
DRIFT_WIDTH = 0.1  # displacement that is smooth over this much outline is no reason to slide
DRIFT_SHARE = 0.8  # of that: the rest holds the warp where an outline has no bends
OUTSIDE_COST = 2.0  # of a row beyond a target's end, in mean costs: less would let it slide off
HEADING_DEVIATION = 0.3  # in radians, among specimens that face one way
# An outline counts as so many independent places. More finds finer teeth, but is less stable.
SHARPNESS = 80.0

# Groups

DEFAULT_POINTS = 200
BATCH = 32  # contours in a task: enough to leave the interpreter's lock free most of the time
PILOT = 12  # contours that are compared with each other, to find a typical one
SAMPLE = 64  # contours that make the first mean
LARGE_GROUP, LEADERS = 512, 128  # in a larger group, only so many take part in every round
# The first rounds are hot, and the sharpness doubles in every two of them. They also have no drift.
ROUNDS, HOT_ROUNDS = 10, 4
TOLERANCE = 0.02  # the mean's change in a round, over a typical contour's distance from it
GROWTH = 0.125  # how far an open mean may grow at each end in one round
LEAST_COVER = 0.2  # the share of the contours that must reach a point of an open mean
TAPER = 0.06  # a contour fades in over this length, or its end would leave a step in the mean

# The way that a group faces

FACING_P_VALUE = 0.01  # eight specimens of a real study reach it
MOST_FOLDS = 6  # of a symmetry, under which the outlines' phases are compared
MANY_TURNED = 0.2  # a larger share of a group is more than a few mistakes
# Where all but that share lead by this much as they lie, the shapes show how they face, and a turn
# costs little. Vine leaves lead by 0.7 or more, and molars and leaves of many species by under 0.4.
CLEAR_LEAD, CLEAR_PRICE = 0.5, 0.8
# Below these polarities, many specimens point the other way: surely, and perhaps.
MIXED_POLARITY, DOUBTFUL_POLARITY = 0.15, 0.4

# Who belongs to a group

FAR_RATIO = 2.5  # times the median distance from the mean: an unusual contour
CLOSE = 0.18  # but a contour this near the mean is never unusual, however alike the others are
ALIGNED_CORRELATION = 0.8  # with the mean's bends: one that is a lobe off has less
NEIGHBOUR_RATIO = 0.75  # of the distance from which a contour is unusual: another resembles it
GLARING_RATIO = 3.0  # of the same: neighbours are no excuse, as for a few mirror images

# Parts

PART_RIVALS = 3  # alignments of one part that each propose a pose for all
PROPOSALS = 6  # poses that are tried, for each hand
# How firmly a part is held to the shared pose; its outline has the weight 1. Shifts are measured
# against the whole specimen, so that a small part may lie several of its own widths away.
PLACE_WEIGHT = 0.05
PART_TURNED_ANGLE = math.radians(90)  # against the other parts: likelier a wrong match than a joint
PART_SEEDS = 4  # specimens that are tried as the first mean
SMALL_PART_POINTS = 13  # beyond the 3 that any part has, so that a small one still shows a shape
JOINING_ROUNDS = 50  # at most
JOINING_TOLERANCE = 1e-7  # the change in the poses at which they stop

# Occlusion

OUTLINE_PROBES = 128  # places at which whole shapes are compared
FEWEST_FOR_OCCLUSION = 5  # contours, to tell what is usual
STRAIGHT = 0.02  # the turn at a probe that is only noise
MIN_ODD_VARIANCE = 0.01  # of direction and bending: a mask's pixel steps change them so much
ODD_WINDOW = 0.08  # anything shorter is a feature, or does little harm
ODD_EDGE, ODD_PEAK = 0.85, 1.5  # above a contour's own usual oddness: a stretch's ends, and its top
SHARED_STRETCH = 0.4  # of a stretch's distance from the usual: another contour has it too
MOST_OCCLUDED = 0.6  # with more, too little is left to tell what is the object
SPARED_END = 0.02  # enough of an open contour to hang a patch on
OCCLUSION_ATTEMPTS = 3  # to find it roughly, to find it again when patched, and to do without it
DAMAGE_GAIN = 2.0  # without a baseline for damage, a pose must bring most points this much nearer
# A damaged contour's pose ignores what is this many median squares away, and hardly minds sliding.
STEADY_CUTOFF, STEADY_HOLD, STEADY_ROUNDS = 10.0, 0.05, 8
STEADY_LIMIT = 0.6  # on the logarithm of its r: damage neither tilts nor scales a pose so far

# A group's findings

MATCHED_ENDS_WITHIN = 0.2  # of misfit that matching the ends costs: 0.35 if a seventh is cut off
PLAIN_ARC = 1.3  # all of an outline's turning, over its net turning: it has no features to tell by
MIRROR_LEAD = 0.8  # nearly symmetric shapes prefer one hand by up to 0.7
FEWEST_OF_A_KIND, LEAST_OF_A_KIND = 3, 0.1  # in contours and as a share: fewer are flagged instead
KINDS_APART = 4.5  # deviations within them: the halves of one even spread are 3.5 apart
FAR_FROM_MEAN = 0.3  # the median distance of a group that has no one shape: 40 species reach 0.22
