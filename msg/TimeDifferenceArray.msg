# The time differences of one tag at one time. Those that share an anchor share its noise.

std_msgs/Header header  # time of measurement, and the frame of the tag antenna
string tag_id           # may be empty on a robot with one tag
TimeDifference[] differences
