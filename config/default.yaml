# The settings that most robots look at, each at its default. Copy this file, and pass the copy as
# params_file:= to a launch file and as --config to replay. docs/parameters.md lists all settings.

uwb_driver:
  ros__parameters:
    port: /dev/ttyACM0      # a name under /dev/serial/by-id/ stays the same after replugging
    protocol: auto          # or name it: see docs/devices.md
    frame_id: uwb_link

imu_driver:
  ros__parameters:
    port: /dev/ttyUSB0
    protocol: auto
    frame_id: imu_link
    calibration_file: ""    # as written by uwb-imu-fusion calibrate imu

fusion:
  ros__parameters:
    # Required for ranges, here or as a launch argument: a file like example_anchors.csv, in
    # metres, with z up. A relative path starts from this file's folder.
    anchors_file: ""
    estimator: arckf

    # Change these to keep the drivers that you have.
    imu_topic: imu/data_raw
    ranges_topic: uwb/ranges
    wheel_topic: ""         # for a wheeled robot, start from ground_robot.yaml instead
    position_topic: ""      # for a kit that gives positions, and then no anchors are needed

    # Where the sensors sit in base_link. /tf_static overrides these, if it has their frames.
    imu_position: [0, 0, 0]
    imu_rpy: [0, 0, 0]
    tag_position: [0, 0, 0]

    map_frame: map
    odom_frame: odom
    base_frame: base_link
    tf_mode: auto           # map to odom if the robot has odometry, else map to base_link
