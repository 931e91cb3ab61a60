"""ROS 1 and ROS 2 bags, through the rosbags library. Imported only when a bag is at hand."""
