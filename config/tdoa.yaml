# A radio that gives time differences of arrival, with an IMU: see docs/inputs.md.

uwb_driver:
  ros__parameters:
    port: /dev/ttyACM0
    protocol: text
    template: "{anchor},{reference},{difference:m}"  # as your firmware prints one

imu_driver:
  ros__parameters:
    port: /dev/ttyUSB0

fusion:
  ros__parameters:
    anchors_file: ""             # required, here or as a launch argument
    tdoa_topic: uwb/tdoa
    imu_topic: imu/data_raw      # "" without an IMU
    tag_position: [0, 0, 0]

    # For another driver's message, name its topic above and its fields here.
    # range_fields: anchor=id reference=master_id difference=tdoa unit=ns
