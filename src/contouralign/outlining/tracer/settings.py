"""Every tuned number of the tracer, with its reason. Run the benchmarks after a change.

Lengths are in the frame of the mean shape, whose RMS radius is `RADIUS`, unless they are said to be
in pixels or in radii. The numbered sections are the steps of docs/tracing.md.

Saved tracers were trained with the values marked [file], and are wrong with any others. The same
holds for the filter widths and gains inside the functions that compute features. To change one,
raise the version in `tracer_file`, and keep the old value for old files.
"""

import math
from typing import NamedTuple

# [file] The mean's RMS radius. Views have one pixel for each unit, so this sets the finest detail
# that is traced, and the cost of a view.
RADIUS = 56.0
SEED = 0  # fixed, so that the same examples and image always give the same proposal

# Limits of the input

MIN_IMAGE_SIDE = 8  # pixels: the filters and the pyramid need some room
MIN_OBJECT_RADIUS = 2  # pixels: a smaller outline was probably not given in pixels
MAX_PARTS = 40  # more usually means that a part has another name in each example
MAX_PINS = 200  # for each part: each pin adds two rows to the dense system of step 7
MIN_CURVE_POINTS = 12  # fewer give no reliable normals or end directions

# 1. Correspondences and the shape model

MEAN_POINTS = 128  # on the mean of one part
EXTRA_POINTS_PER_PART = 32  # further parts share the cascade, so each adds less than the first
MIN_PART_POINTS = 16  # so that a short part keeps its shape
# The examples face one way if the mean of their unit directions is at least this long.
COMMON_DIRECTION = 0.95
# Otherwise they are still matched without rotation, if they then differ by under so many radii, or
# by under so many times the residual with rotation. Such objects are round.
ROUND_RESIDUAL = 0.15
ROUND_RESIDUAL_RATIO = 1.6
# An example's outline is also kept finely sampled, since the mean's points miss its small detail.
DENSE_SPACING = 1.5
MIN_DENSE_POINTS = 128
MAX_DENSE_POINTS = 1500  # bounds the work on a very long outline
BORDER_DISTANCE = 3.0  # pixels: an open end that is usually this near the border belongs on it
MAX_ZOOM = 2.0  # of a mean with small parts: the area of each view grows with its square
MAX_MODES = 24  # bounds the size of the systems in step 7
# A typical distance between an example and the model of the others. It counts as one more example,
# so that a single example also gives an estimate.
TYPICAL_DEVIATION = 2.0
MIN_DEVIATION = 0.25  # identical examples must not make the outline rigid

# Image pyramids and views

GREY_RANGE_SAMPLES = 200  # [file] along each side: enough for percentiles, and quick on any image
EXAMPLE_OVERSAMPLING = 1.5  # an example's pyramid keeps finer levels for views at jittered scales
VIEW_MARGIN = 0.8 * RADIUS  # [file] around the mean: room for errors of pose, and for profiles
MIN_VIEW_CONTRAST = 0.15  # [file] of the whole image's, so that a flat view stays flat

# Augmentation, by which a few examples stand for many

MIN_TRAINING_SAMPLES = 48  # views for steps 4 to 6, even from one example
MAX_TRAINING_SAMPLES = 120  # bounds the time and the memory; between the two, two for each example
DECOY_SHARE = 0.25  # further views at wrong poses, so that a wrong candidate gets a low score
DETECTOR_ERROR = 0.1  # radii: the usual error of pose that later steps must learn to correct
DETECTOR_ERROR_RANGE = 0.3, 1.4  # times that, so that both easy and hard views occur
STRETCH_SD = 0.04  # of a stretch along one axis, which a similarity cannot imitate
MAX_BENDING = 0.05 * RADIUS  # RMS of a smooth warp, for shapes that no example has
FIELD_WAVES = 6  # in a smooth random field: enough to hide that it is made of plane waves
FIELD_GRID_STEP = 4  # such a field changes slowly, so it is interpolated from a coarse grid
# This share of the samples of a round object start at another point of the outline, since its
# orientation is arbitrary. It is round if the mean then differs from itself by under so many radii.
ROTATED_SHARE = 0.3
ROTATION_TOLERANCE = 0.25
GAMMA_SD = 0.15  # in logs; this and the next four imitate other exposures and other cameras
GAIN_SD = 0.08  # in logs
SATURATION_RANGE = 0.7, 1.3
BLURRED_SHARE = 0.25
BLUR_RANGE = 0.4, 1.0  # pixels
SHADING_SD = 0.08  # of a smooth change of brightness, as under uneven light
MAX_NOISE = 0.06  # standard deviation, where the grey of a view spans -1 to 1
STREAKED_SHARE = 0.4  # of the samples get lines near the outline, which must not be taken for it
STREAKS = 4  # in each of those

# Neural networks

BATCH_SIZE = 256  # large enough for matrix products to be efficient
WEIGHT_DECAY = 0.02  # against overfitting to a few examples
# Adam's learning rate, and the share of the updates that use it. Small last steps reduce noise.
LEARNING_SCHEDULE = ((4e-3, 0.6), (1e-3, 0.25), (2e-4, 0.15))
FEATURE_SD_FLOOR = 0.05  # added before standardising, so that a constant feature is not amplified
PIXEL_LAYERS = 32, 16  # hidden units: small, since these networks run on every pixel
# [file] Networks in a pixel classifier. Each leaves out some examples, so that later steps can be
# trained on its errors in unseen images.
FOLDS = 3
# With fewer examples than folds, variants of one example are held out instead, in so many groups.
VARIANT_GROUPS = 6

# 2. Foreground

FOREGROUND_STEP = 1.4  # [file] between the pixels that are read: a rough map needs no more
FOREGROUND_OCTAVES = 4  # [file] more than for regions, since the position tells nothing yet
MAX_FOREGROUND_PIXELS = 1_500_000  # read of one image, which bounds the time and the memory
FOREGROUND_VARIANTS = 24  # random crops and exposures to train on, or one for each example
FOREGROUND_CROP = 400  # their longest side, so that a large example costs no more
FOREGROUND_SCALE_SD = 0.15  # in logs: the object's size in a new image is known only roughly
FOREGROUND_PIXELS = 48_000  # to train on; this and the updates trade accuracy for time
MIN_PIXELS_PER_VARIANT = 200  # so that each of very many examples still counts
FOREGROUND_UPDATES = 500

# 3. Detector

SCALE_STEP = 0.16  # in logs. Half a step of scale or of angle is within POSE_TOLERANCE
ANGLE_STEP = math.radians(18)
SCALE_MARGIN = 0.25  # searched beyond the examples' own, since a few do not show the whole range
ANGLE_MARGIN = math.radians(10)
MAX_ANGLE_SPAN = math.radians(120)  # if the examples' angles span more, any angle is possible
SAME_SCALE_RATIO = 1.25  # scales that differ less can share one foreground map
POSITION_SD = 0.15  # of the image's side: the assumed spread of position after one example
POSITION_BONUS = 0.25  # to a score at the usual position, to choose among similar objects
CELL_SIZE = RADIUS / 4.5  # [file] coarse, so that one template suits all the examples' shapes
CELL_SAMPLES = 3  # [file] along each side of a cell
CELL_RIM = 2  # [file] cells at the edge of a window that the filters spoil, which are dropped
FAINT_GRADIENT = 0.05  # [file] weaker gradients are noise, and are not normalised to full strength
TEMPLATE_MARGIN = 0.6 * RADIUS  # around the mean, since the surroundings help to find the object
POSE_TOLERANCE = 0.2  # radii: a pose that is this near counts as right, as step 5 can correct it
DETECTOR_POSITIVES = 400  # windows near the true poses; the regression is cubic in their number
POSITIVE_JITTERS = 0.03, 0.03, 0.15  # radii: most are nearly exact, and some teach the fall-off
DETECTOR_NEGATIVES = 400  # windows at random poses
NEGATIVE_SCALE_SD = 0.4  # in logs: wider than the range that is searched
HARD_NEGATIVES = 500  # the first template's best detections, from which the second learns
MAX_HARD_NEGATIVES_PER_EXAMPLE = 150  # further ones of the same image are easy
MINED_EXAMPLES = 12  # that are searched for them, since each takes a whole detection
DETECTOR_RIDGE = 2.0  # times a window's mean square: strong, as features outnumber windows
TILE_CELLS = 160  # along each side of a tile that is scored at once, which bounds the memory
PEAKS_PER_TILE = 40  # kept at each scale and angle, so that a pin can choose another object

# 4. Regions

REGION_OCTAVES = 3  # [file]
REGION_PIXELS = 60_000  # to train on; this and the updates trade accuracy for time
REGION_UPDATES = 700
# Training pixels come mostly from within so many radii of the outline, where they are hard to
# classify. All others keep this relative weight.
REGION_FOCUS = 0.15
REGION_BASE_WEIGHT = 0.15
REGION_WINDOW_SDS = 3.0  # of the modes: a part stays this near its mean, so only that is classified
# An area that a region and an outline are taken to share, so that a mere line is not judged by it.
AGREEMENT_PRIOR_AREA = 0.1 * RADIUS**2

# 5. Cascade

CASCADE_LEVELS = 2, 2, 1, 1, 0, 0  # [file] of each stage, coarse to fine: cells of 4 * 2**level
PROBE_STEP = 4  # [file] the image is read at every so many points, as neighbours see the same cells
PROBE_SPACING = 1.5  # [file] cells between the 3 by 3 samples around such a point
SHAPE_FEATURE_WEIGHT = 0.1  # [file] low, so that the shape decides only where the image does not
CASCADE_TRAINING_STARTS = 960  # the regression is cubic in their number
CASCADE_TRAINING_JITTER = 0.06  # radii, on top of each view's own error of pose
START_MODE_SD = 0.5  # in the modes' standard deviations: starts are plausible shapes
# After each stage, starts move by this share of a new jitter of so many radii. Starts that have run
# together would teach the next stage nothing.
RESCATTER_SHARE = 0.2
RESCATTER_JITTER = 0.1
CASCADE_RANK = 40  # principal components of each stage's steps, which keeps the file small
CASCADE_RIDGE = 0.5  # times the mean square of a row of features

# 6. Boundary


class OffsetBand(NamedTuple):
    """Training points at a range of distances from the outline."""

    share: float  # of all points
    min_offset: float  # the band that starts at 0 is the outline itself
    max_offset: float
    angle_sd: float  # radians by which the normal is turned, as it is on a wrong outline


# On, near, beside and far from the outline. Points between the first two bands would be ambiguous.
BOUNDARY_BANDS = (
    OffsetBand(0.4, 0, 0.5, 0.2),
    OffsetBand(0.28, 1.3, 4, 0.2),
    OffsetBand(0.25, 4, 16, 0.2),
    OffsetBand(0.07, 4, RADIUS, 1.5),
)
DECOY_CLEARANCE = 4  # a decoy's points that are nearer to the true outline are no clear negatives
BOUNDARY_POINTS = 110_000  # to train on; this and the updates trade accuracy for time
BOUNDARY_UPDATES = 2400
BOUNDARY_LAYERS = 64, 32  # hidden units: larger than for pixels, since it runs on far fewer points
POSITION_HARMONICS = 5  # [file] so that the expected edge can vary along the outline, but slowly
PATH_STEP_SCALE = 0.9  # the usual change of a path's offset between neighbours: paths are smooth
PATH_OVERLAP = 16  # points by which a closed path runs on at both ends, so that it has no seam

# 7. Deformation and refinement

# The standard deviations of one move of the outline, which is the sum of these five.
POSE_SD = 0.02  # radii: small, since the cascade has found the pose
MODE_SD = 0.4  # in the modes' own standard deviations: each round makes only a part of the move
PART_POSE_SD = 1.0  # in each part's `pose_deviation`: parts move apart as the examples' did
BROAD_SD = 0.5  # in each part's `shape_deviation`, for smooth changes that no example showed
LOCAL_SD = 1.3  # and for bumps, so that a clear edge is followed beyond the examples' shapes
BROAD_LENGTH = 0.5 * RADIUS  # the length scale of the first, in the plane: nearby parts share it
LOCAL_LENGTH = 0.15 * RADIUS  # and of the second, along the curve: a finger's other side stays
PIN_VARIANCE = 0.003  # a pin is nearly exact; 0 would make the system singular for close pins
MIN_PINNED_DEVIATION = 0.6  # of a part with a pin, which shows that the model was wrong there
# The height and the width of a bump at each pin, in multiples of the distance by which the outline
# missed it. A large error is seldom a narrow one.
PIN_BUMP_HEIGHT = 2.0
PIN_BUMP_WIDTH = 1.5
TANGENTIAL_WEIGHT = 0.1  # of gaps along the curve in the model's own fit: points may slide
CORRELATED_POINTS = 10  # neighbours deviate from that fit together, and so count as one point

POINT_SPACING = 3.0  # on an outline that is being refined; a proposal has half of it
MAX_CURVE_POINTS = 400  # the regression is cubic in their number
MAX_OFFSETS = 8  # tried on either side of a point: a long reach needs no fine steps
MAX_PULL = 1.5  # that a round draws a point back to the model, so that a clear edge can hold it
PULL_SMOOTHING = 1.5  # points over which that pull is averaged, so that it adds no jags
LOGIT_WEIGHT = 0.5  # neighbouring points see the same pixels, so each counts for less
LOGIT_FLOOR = -4.0  # lower log-odds all mean "no edge", and must not steer the path
PIN_ATTRACTION = 4  # log-odds lost for each unit by which the path misses a pin
MIN_PATH_VARIANCE = 0.2  # offsets are tried in whole steps, so no path is exact
MIN_EDGE_PROBABILITY = 0.01  # keeps the variance finite where no edge shows
# A pin that is off by d casts doubt on the outline around it. It adds PIN_DOUBT * d**2 to the
# variance of the points within about PIN_DOUBT_LENGTH * d.
PIN_DOUBT = 30.0
PIN_DOUBT_LENGTH = 4.0
# A pin is probably meant for a part that is near, that would lie on an edge at the pin, and that
# lies on none at present. These are a length, below which all are equally near, and two weights.
PIN_DISTANCE_FLOOR = 1.0
PIN_EDGE_WEIGHT = 0.1
PRESENT_EDGE_WEIGHT = 0.25
# How far each round looks to either side. Early rounds find the edge, and later ones settle on it.
ROUGH_REACHES = 12, 6  # after the cascade
RESTART_REACHES = (6,)  # from an outline that is already near: a region's edge, or the start
FINE_REACHES = 8, 4, 3  # for the best candidate only
PINNED_REACHES = 8, 5, 3  # after the outline was drawn to pins

# 8. Search

CANDIDATES = 5  # poses that are fitted: each costs a view, and the right one is usually early
CANDIDATE_SPACING = 0.3  # radii: nearer poses lead to the same outline
MAX_SCORE_GAP = 0.3  # a detection that is this far below the best is not worth a view
CASCADE_STARTS = 8  # for each candidate; their median is robust to one that goes astray
CASCADE_JITTER = 0.05  # radii between those starts
TEMPLATE_WEIGHT = 0.3  # in a candidate's score, where its boundary and its region each have 1
POSITION_WEIGHT = 0.5  # only the position tells the object from others of its kind
MAX_UNSEEN_SHARE = 0.2  # of an outline may lie off the image at no cost, as objects are often cut
# The logistic function of the template's score that says whether the object is there at all.
PRESENCE_MIDPOINT = 0.25
PRESENCE_SCALE = 0.15
COMPARISON_STEP = 8  # two outlines are compared at every so many points, which is enough for a mean
START_REACH = 1.5  # radii from a start: further detections are other objects
START_DISTANCE_WEIGHT = 0.5  # score lost for each radius from it, in place of the position's bonus
START_ANGLE_OFFSETS = 0, -6, 6  # degrees: a start's pose is tried at thirds of ANGLE_STEP
PIN_MISS_WEIGHT = 1.5  # score lost for each pin and each radius, when candidates are ranked
FAR_PIN_DISTANCE = 0.3  # radii: so far from all candidates, a pin may mean another object or pose
PIN_DETECTIONS = 2  # that are then fitted as well; few, since the user waits
PIN_DETECTION_WEIGHT = 4  # score that a detection loses for each squared radius from a pin
PIN_DETECTION_POINTS = 8  # pins that are enough to choose those
RIVALS = 3  # candidates that are drawn to the pins, beside the proposal; few, since the user waits
SAME_OUTLINE_DISTANCE = 0.04  # radii: a nearer rival would only repeat the work
# Any candidate can be bent to the pins, so these decide. It loses for its distance from the shape
# model, for each radius by which it had missed each pin, and for each radius from the proposal.
DEFORMATION_WEIGHT = 0.3
CORRECTED_MISS_WEIGHT = 0.15
LEAVING_WEIGHT = 0.3
OTHER_OBJECT_DISTANCE = 0.5  # radii from the proposal, beyond which an outline is another object's

# 9. Topology

# Depths are mean distances, in a part's own radii, by which it lies on the wrong side of another.
TOUCHING_DEPTH = 0.01  # parts that were drawn touching overlap by this much
LOST_DEPTH = 0.05  # a deeper part is lost, and folding it along the other would only hide that
PIN_HOLD_DISTANCE = 0.25  # of its radius: so near a pin, a part does not give way to another
MAX_CUT_LOOP = 8  # points: a smaller loop is noise, but a larger one is a twisted part of the shape
MAX_EXTENSION = 0.5  # of an open curve's length: a further border is not the one that it was cut by
RAY_STEP = 0.25  # pixels between the points at which an extension is tested against the border
END_DIRECTION_POINTS = 8  # that give an end its direction, since the last edge alone is noisy
PIN_SNAP = 0.4  # of the spacing: a nearer vertex moves to a pin, which avoids a tiny edge

# Tracing many images

# The tracer is sent to the worker with each batch, so small slices travel together.
BATCH_BYTES = 1 << 22
MAX_BATCH_SLICES = 4
BATCHES_IN_FLIGHT = 16  # keeps the workers busy, and bounds the images in memory
MIN_START_CONFIDENCE = 0.2  # a proposal of less has lost the object, and starts no other frame
