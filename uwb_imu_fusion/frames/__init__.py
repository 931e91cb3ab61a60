"""The robot's tree of frames, as in REP 105, worked out with no ROS."""
