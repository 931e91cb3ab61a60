# A robot that moves by lidar or visual odometry, which ranges tie to the site: see docs/inputs.md.

fusion:
  ros__parameters:
    anchors_file: ""             # required, here or as a launch argument
    odometry_topic: lidar/odometry
    imu_topic: ""                # the odometry uses the IMU already, and it must not count twice

    # The sensor whose pose the odometry gives, unless /tf_static has the message's child frame.
    odometry_position: [0, 0, 0]
    odometry_rpy: [0, 0, 0]
    tag_position: [0, 0, 0]

    odom_frame: odom             # as the odometry names its own frame on /tf
