rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 20000000001
  files:
  - duration:
      nanoseconds: 20000000001
    message_count: 5202
    path: drive.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000000
  message_count: 5202
  relative_file_paths:
  - drive.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1000000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 2001
    topic_metadata:
      name: /imu/data_raw
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 2001
    topic_metadata:
      name: /ground_truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 1000
    topic_metadata:
      name: /wheel/odometry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 200
    topic_metadata:
      name: /uwb/ranges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: uwb_imu_fusion/msg/RangeArray
      type_description_hash: 
        RIHS01_f1724489f6ffba50e63130632c308ed4427a6f176f11b80ee088f860ea845b8e
  version: 8
