# The ranges that one tag measured in one round.

std_msgs/Header header  # time of measurement, and the frame of the tag antenna
string tag_id           # may be empty on a robot with one tag
Range[] ranges
