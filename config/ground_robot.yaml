# A wheeled robot that navigates with Nav2, where the fusion node takes the place of AMCL.
# The robot's base publishes its odometry, and its description places the IMU and the tag.

uwb_driver:
  ros__parameters:
    port: /dev/ttyACM0
    frame_id: uwb_link        # as the antenna's link is named in the URDF

imu_driver:
  ros__parameters:
    port: /dev/ttyUSB0
    frame_id: imu_link

fusion:
  ros__parameters:
    anchors_file: ""          # required for ranges, here or as a launch argument

    # On a flat floor the height is known. base_height is that of base_link above the anchors' z = 0,
    # and the antenna's height above base_link must be right too, in the URDF or in tag_position.
    planar: true
    base_height: 0.0

    imu_topic: imu/data_raw   # "" without an IMU
    wheel_topic: odom
    no_side_slip: true        # false for mecanum and omni wheels

    # After a reboot or a crash it starts from its last pose, and with what it had learnt.
    keep_state: true          # in ~/.ros/uwb_imu_fusion/, unless state_file names another place

    tf_mode: map_to_odom
    publish_odom_tf: true     # only if the base leaves odom to base_link off /tf
    transform_tolerance: 0.2  # s by which map to odom is dated ahead, so that Nav2 never waits
