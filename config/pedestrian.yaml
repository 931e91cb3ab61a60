# A person with the IMU strapped to one foot and the tag on the head or a shoulder.
# base_link is the tag: upright, and facing the way the person goes.
# Stand still for two seconds at the start, so that the gyroscope's bias is learnt.

uwb_driver:
  ros__parameters:
    port: /dev/ttyACM0

imu_driver:
  ros__parameters:
    port: /dev/ttyUSB0        # a foot needs 100 Hz or more, 8 g and 1000 deg/s

fusion:
  ros__parameters:
    anchors_file: ""          # required, here or as a launch argument
    estimator: particle       # particle_uwb if there is no IMU on the foot

    planar: true
    base_height: 1.75         # of the tag, above the anchors' z = 0

    range_stddev: 0.2         # the body is often in the way
    innovation_threshold: 4.0 # so that a range from behind a pillar is an outlier
    motion_noise_density: 0.3
    particle_count: 5000
