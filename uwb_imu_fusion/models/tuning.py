"""The constants of `arckf`, `ekf` and `ukf`. Whatever depends on the robot is a setting instead."""

import math

UNKNOWN_ANGLE_VARIANCE = 3.29  # rad², of an angle spread evenly over the circle
SIGMAS = 3.0  # standard deviations, beyond which a difference is no chance

# The start
TILT_STDDEV = 0.1  # rad: gravity is read while the robot may be accelerating
SPEED_STDDEV = 2.0  # m/s: a cold start need not be at rest
WIDEST_YAW_VARIANCE = 0.5**2  # rad²: one linearisation serves this far
FAULT_STDDEVS = (0.15, 0.1)  # m and rad by which a fault may have moved the pose unnoticed

# Linearisation
VAGUE_VARIANCE = 0.5  # m², horizontally: beyond it a range's sphere is no longer flat
WIDEST_SIGMA_HEIGHT = 0.3  # m, so that sigma points stay on one side of the anchors' plane

# Outliers
CLEARING_SHARE = 0.25  # of the gate, within which a sensor that was at fault is believed again
STAYING_SHARE = 0.06  # likewise, of a blocked path whose excess has not changed
BIAS_TEST_TIME = 1.5  # s over which innovations are tested for a bias
LIKELIHOOD_CLIP = 4.0  # standard deviations, beyond which an outlier costs a hypothesis no more

# Sensor errors
OFFSET_TIME = 3600.0  # s of correlation: offsets follow temperature and supply voltage
CALIBRATION_DISTANCE = 4.0  # m, at which radios are commonly calibrated
LINKS_ALWAYS_KEPT = 16  # radio paths whose states outlast any silence
MOST_LINKS = 48  # radio paths with states, which bounds the cost of an update
LINK_MEMORY = 3.0  # s of silence, after which a path may make room for a new one

# Calibration errors. A pair gives the usual standard deviation and that of an uncalibrated sensor.
RANGE_SCALE_STDDEVS = (0.002, 0.06)  # a wrong clock or speed of light, or a site taped in yards
SCALE_REACH = 20.0  # m: over shorter ranges, multipath and antenna patterns pass for a scale error
WIDEST_TAG_OFFSET = 0.7  # m: the antenna delay of a radio fresh from the box
WIDEST_ANCHOR_OFFSET = 0.25  # m by which such radios differ
ANCHOR_SHIFT_STDDEVS = (0.08, 0.7)  # m along each axis, in a doubtful file: taped, or moved
FAR_SHARE = 0.001  # of a site's width, by which its anchors are misplaced and its paths bent
FAR_DISTANCE = 30.0  # m of driving over which that error of a range changes
WIDEST_LATENCY = 0.25  # s: radios that smooth their ranges, and slow serial links
SETTLING_TIME = 3.0  # s of measured motion for which a latency keeps that prior
UNSTATED_RANGE_LATENCY = 0.06  # s: the RMS of that mixture
WHEEL_SPEED_STDDEVS = (0.02, 0.2)  # tyre wear and load, or a wrong wheel radius
WHEEL_TURN_STDDEVS = (0.03, 0.3)  # the track width, which for skid steering is only a guess
WHEEL_DRIFT_STDDEVS = (0.001, 0.01)  # rad/s, where the base's odometry uses a gyroscope
WHEEL_VEER_STDDEVS = (0.005, 0.04)  # rad/m: wheels of unequal size
STRAFE_STDDEV = 0.15  # of the speed to the side, beyond that
AXLE_STDDEVS = (0.02, 0.4)  # m from the axle to base_link
PRIOR_SHARES = (0.85, 0.1, 0.05)  # of sensors that are usual, halfway, and uncalibrated
PRIOR_TEMPERING = 0.7  # since errors that no state describes pass for evidence too
VARIANCE_FACTOR_GAINS = (0.1, 0.3)  # per revision, down and up: it errs on the side of caution
HIDDEN_PATHS = 5  # of n paths' errors, about n / (n + this) of the variance shows
LEAST_VARIANCE_FACTOR = 0.1  # what the noise leaves of the position's variance on perfect paths
PATH_ERROR_REACH = 0.5  # m of the position's deviation, of which half comes from those errors
USUAL_VARIANCE_FACTOR = 2.5  # which chance and ordinary rooms reach with a sound anchors file
DOUBTFUL_VARIANCE_FACTOR = 7.5  # beyond which the anchors' places get states
MISPLACED_VARIANCE_FACTOR = 3.3  # the least from then on
MISPLACED_STDDEV = 0.3  # m by which the position may be off until then
PRIOR_PERIOD = 0.5  # s between revisions of these priors
PRIOR_HYSTERESIS = 0.3  # in the logarithm of a variance: a smaller change is not worth an update

# Position fixes
FIX_HEIGHT_FACTOR = 3.0  # by which their height is worse, as anchors seldom differ much in theirs
UNSTATED_FIX_LATENCY = 0.3  # s: kits average their last few fixes
FIX_YAW_STDDEV = 0.05  # rad, of a pose that states none

# Wheels
GRIP_TIME = 200.0  # s of correlation of the speed's scale, which follows the floor and the load
WHEEL_TIMEOUT = 1.1  # s for which a reading holds, so that 1 Hz will do
SKID_SHARE = 0.2  # of the yaw rate, as noise of one reading: wheels scrub in a turn
SLIP_SHARE = 0.1  # of the speed, likewise, for the creep that lasts over a ramp or a sill
SLIP_FACTOR = 6.0  # s²/m, from the variance of the speed to that of the position per metre
TURN_SLIP_FACTOR = 0.15  # s²/rad, likewise from the yaw rate to the heading per radian
SLIP_PER_TURN = 0.2  # m of driving that add as much variance to the position as a radian of turning
TURN_PER_DISTANCE = 0.1  # rad of turning that add as much to the heading as a metre of driving
CREEP = 0.002  # m/s and rad/s: a parked robot can be nudged
CLIMB_STDDEV = 0.02  # m/√m, for ramps that no IMU feels
LEVEL_STDDEV = 0.01  # rad of tilt on a floor

# Constraints on the motion
REST_SPEED_STDDEV = 0.01  # m/s: a parked robot still sways
CRAB_STDDEV = 0.15  # rad between the way a ground robot faces and goes, casters and skids included
CRAB_TIME = 1.0  # s for which that angle lasts
CRAWLING_SPEED = 0.2  # m/s, below which a quiet IMU feels nothing but its own noise
HEIGHT_STDDEV = 0.02  # m: floors are not flat
LIFT_HEIGHT = 1.0  # m: a robot can be carried
THICKEST_PLANE = 1.0  # m between the lowest and the highest anchor, for tag_side to apply
TYPICAL_SPEED = 1.0  # m/s of an indoor robot, which keeps its direction for about a second
FAST_SPEED = 4.0  # m/s, assumed in a blackout, where nothing would correct a prior too slow
VAGUE_SPEED_SHARE = 0.5  # of that speed squared: with less variance, the prior adds nothing
LONGEST_PAUSE = 5.0  # s between the ranges of a slow radio. More is a blackout
UNSEEN_TURN_RATE = 1.0  # rad/s, while nothing measures the turning
CLIMB_TIME = 1.0  # s for which a body keeps its vertical speed, while nothing measures it
SITE_HEIGHT = 5.0  # m, the deviation of a tag's height beyond the anchors' span
TURN_RATE_TIME = 2.0  # s for which a body keeps its rate of turn
SENSOR_START_TIME = 2.0  # s for which a given heading waits at rest for an IMU or wheels
LONGEST_SILENCE = 5.0  # s of motion admitted when all sensors pause: the ranges relocate anyway
GENTLEST_RAMP = 0.01  # rad, below which a slope is the unevenness of a floor
RAMP_LENGTH = 1.0  # m over which a slope is taken to last
LONGEST_LATENCY = 0.8  # s of past motion that are kept, to place a late range on

# arckf's adaptation to each radio path
JITTER_GAIN = 0.1  # the weight of the newest range, so about a second counts
JITTER_CLIP = 9.0  # times the expected variance, so that one outlier is no jitter
GROSS_ERROR = 0.6  # m: such an innovation is a fault, and says nothing about the path
LEARNT_JITTER = 1.5  # times the noise that all paths share: chance explains this much jitter
NOISE_PER_JITTER = 0.7  # variance per variance: most jitter is white noise
EXCESS_PER_JITTER = 6.5  # length per standard deviation beyond a clear path's: and it reads long
EXCESS_PER_JITTER_STDDEV = 3.0  # since walls differ, and the filter learns the site's
EXCUSED_PER_JITTER = 0.25  # variance per variance: what is put down to walls, not to the anchors
LASTING_EXCESS = 4.0  # variance per square of what a path reads long
LONG_SCALE = 0.3  # the squared Mahalanobis distance at which a long range has half its weight
SURPRISE = 6.0  # that at which a short one loses weight too, and a long one hints at an obstacle
STEP_SHARE = 0.12  # how often that hint is right, or the short one that an obstacle has gone

# Hypotheses
HEADINGS = 6  # over the circle, each within one linearisation of its neighbours
MOST_HYPOTHESES = 48  # which bounds the cost of a start
TEMPERING = 0.5  # real residuals are correlated, which makes the evidence look stronger than it is
EVIDENCE_MEMORY = 20.0  # s: chance must not add up to a decision over a long wait
EVIDENCE_COUNT = 400  # readings that are remembered at least, for a slow radio
PRUNING_LOG_ODDS = 10.0  # behind the leader, at which a hypothesis is dropped
MIRROR_LOG_ODDS = 4.0  # the prior against the side of the anchors that is not assumed
GUESS_LOG_ODDS = 8.0  # the prior against a heading other than the user's
# The rivals of a given heading: the angle from it, the variance, and the log-odds against each.
AFTER_A_GUESS = tuple(
    (k * math.tau / HEADINGS, WIDEST_YAW_VARIANCE, GUESS_LOG_ODDS) for k in range(1, HEADINGS)
)
# A remembered heading is too narrow to reach the nearest of those, so two more fill the gaps.
AFTER_A_PAUSE = (
    *((angle, variance, 6.0) for angle, variance, _ in AFTER_A_GUESS),
    *((angle, 0.15**2, 3.0) for angle in (-0.35, 0.35)),
)
RIVAL_LATENCY = (0.4, 0.1)  # s, and its standard deviation: that of a radio that is very late
LATENCY_LOG_ODDS = 5.0  # the prior against it
GUESS_TOLERANCE = 0.06  # log-likelihood per range, by which guesses at the radio differ for free
GUESS_LOG_ODDS_PER_REACH = 1.8  # of driving, against those that trail, as each costs a filter
LEAST_RIVAL_SHARE = 0.25  # in the covariance: a rival is at two sigma, with room for its own error
LEAD_HYSTERESIS = 1.0  # log-odds that a rival needs to take the lead, or the output would flicker
SAME_YAW = 0.2  # rad, within which two hypotheses have converged and are merged
SAME_PLACE = 0.3  # m and m/s, likewise
