"""The guided `setup` command, as far as it needs no ROS."""
