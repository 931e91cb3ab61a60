# A robot that drives out of the anchors' reach into GNSS, and back: see docs/inputs.md.

fusion:
  ros__parameters:
    anchors_file: ""             # required, here or as a launch argument
    gnss_topic: gps/fix
    imu_topic: imu/data_raw      # "" without an IMU
    wheel_topic: ""              # with wheels, add the settings of ground_robot.yaml

    # The two antennas in base_link, unless /tf_static has their frames.
    gnss_position: [0, 0, 0]
    tag_position: [0, 0, 0]

    # The map's place on Earth is learnt at each start, until you add the lines that are printed.
