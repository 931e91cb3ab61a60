"""`ros2 run uwb_imu_fusion setup`: the guided set-up on a running robot."""
