"""Lidar or visual odometry, in a frame of its own."""
