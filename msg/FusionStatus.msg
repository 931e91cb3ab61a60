# What the fusion node knows about its own health.

uint8 WAITING=0          # no first fix yet
uint8 HEADING_UNKNOWN=1  # the position is good, but motion has not yet shown the heading
uint8 TRACKING=2
uint8 DEAD_RECKONING=3   # no usable ranges at present
uint8 LOST=4             # do not use the pose

std_msgs/Header header
uint8 state
string estimator

float64 imu_rate    # Hz
float64 range_rate  # Hz, single ranges
float64 wheel_rate  # Hz
float64 hdop        # of the anchors in view, 0 when they give no fix

AnchorStatus[] anchors              # those heard lately
diagnostic_msgs/KeyValue[] warnings # a stable code, and the cause and cure in words
diagnostic_msgs/KeyValue[] counters # such as skipped samples, by reason
