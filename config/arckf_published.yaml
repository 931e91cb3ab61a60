# The adaptive-robust complementary Kalman filter as published, to compare with the default:
#   uwb-imu-fusion replay RECORDING --config config/arckf_published.yaml --out track.csv
/**/fusion:
  ros__parameters:
    estimator: arckf
    arckf_as_published: true
    innovation_threshold: 6.2
    range_stddev: 0.1  # the paper's; too low for radios with offsets, where it can diverge

    # Its 15 states have no range errors, and it uses nothing but ranges and the IMU.
    tag_offset_stddev: 0.0
    anchor_offset_stddev: 0.0
    range_slope_stddev: 0.0
    multipath_stddev: 0.0
    latency_stddev: 0.0
    power_weighting: false
    zero_velocity_updates: false

    # The paper's Table 2 gives 0.1 g, 0.2 rad/s, 0.01 g and 0.02 rad/s with no sample rate.
    # They are read here as the noise of one sample of its x-IMU at 256 Hz.
    accel_noise_density: 0.0613
    gyro_noise_density: 0.0125
    accel_bias_walk: 0.00613
    gyro_bias_walk: 0.00125
    gyro_motion_noise: 0.0
