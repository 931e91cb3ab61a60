"""The constants of `arckf`, `ekf` and `ukf`. Whatever depends on the robot is a setting instead."""

UNKNOWN_ANGLE_VARIANCE = 3.29  # rad², of an angle spread evenly over the circle

# The start
TILT_STDDEV = 0.1  # rad: gravity is read while the robot may be accelerating
SPEED_STDDEV = 2.0  # m/s: a cold start need not be at rest
WIDEST_YAW_VARIANCE = 0.5**2  # rad²: one linearisation serves this far

# Linearisation
VAGUE_VARIANCE = 0.5  # m², horizontally: beyond it a range's sphere is no longer flat
WIDEST_SIGMA_HEIGHT = 0.3  # m, so that sigma points stay on one side of the anchors' plane

# Outliers
CLEARING_SHARE = 0.25  # of the gate, within which a sensor that was at fault is believed again
LIKELIHOOD_CLIP = 4.0  # standard deviations, beyond which an outlier costs a hypothesis no more

# Sensor errors
OFFSET_TIME = 3600.0  # s of correlation: offsets follow temperature and supply voltage
CALIBRATION_DISTANCE = 4.0  # m, at which radios are commonly calibrated
LINKS_ALWAYS_KEPT = 16  # radio paths whose states outlast any silence
MOST_LINKS = 48  # radio paths with states, which bounds the cost of an update
LINK_MEMORY = 3.0  # s of silence, after which a path may make room for a new one
WHEEL_SCALE_STDDEV = 0.03  # of the speed: tyre wear and load
SKID_SHARE = 0.2  # of the yaw rate: the track width is never quite what the driver assumes

# Constraints on the motion
REST_SPEED_STDDEV = 0.01  # m/s: a parked robot still sways
HEIGHT_STDDEV = 0.02  # m: floors are not flat
THICKEST_PLANE = 1.0  # m between the lowest and the highest anchor, for tag_side to apply
SIDE_STDDEV = 0.3  # m, so that the tag is pushed back to its side gently
TYPICAL_SPEED = 1.0  # m/s of an indoor robot, which keeps its direction for about a second
FAST_SPEED = 4.0  # m/s, assumed in a blackout, where nothing would correct a prior too slow
VAGUE_SPEED_SHARE = 0.5  # of that speed squared: with less variance, the prior adds nothing
LONGEST_PAUSE = 5.0  # s between the ranges of a slow radio. More is a blackout
UNSEEN_TURN_RATE = 1.0  # rad/s, while nothing measures the turning

# arckf's adaptation to each radio path
JITTER_GAIN = 0.1  # the weight of the newest range, so about a second counts
JITTER_CLIP = 9.0  # times the expected variance, so that one outlier is no jitter
GROSS_ERROR = 0.6  # m: such an innovation is a fault, and says nothing about the path
CLEAR_JITTER = 0.25  # of the variance in the settings: what a clear path shows
NOISE_PER_JITTER = 0.7  # variance per variance: most jitter is white noise
MULTIPATH_PER_JITTER = 2.0  # variance per variance: a path that jitters also wanders
EXCESS_PER_JITTER = 1.0  # length per standard deviation: and it reads long
LONG_SCALE = 0.5  # the squared Mahalanobis distance at which a long range has half its weight
SURPRISE = 4.0  # that at which a short one loses weight too, and a long one hints at an obstacle
STEP_SHARE = 0.2  # how often that hint is right

# Hypotheses
HEADINGS = 6  # over the circle, each within one linearisation of its neighbours
TEMPERING = 0.5  # real residuals are correlated, which makes the evidence look stronger than it is
EVIDENCE_MEMORY = 20.0  # s: chance must not add up to a decision over a long wait
PRUNING_LOG_ODDS = 10.0  # behind the leader, at which a hypothesis is dropped
MIRROR_LOG_ODDS = 4.0  # the prior against the side of the anchors that is not assumed
GUESS_LOG_ODDS = 8.0  # the prior against a heading other than the user's
LEAD_HYSTERESIS = 1.0  # log-odds that a rival needs to take the lead, or the output would flicker
SAME_YAW = 0.2  # rad, within which two hypotheses have converged and are merged
SAME_PLACE = 0.3  # m and m/s, likewise
