"""ROS messages to samples, live and from bags."""
