<?xml version="1.0"?>
<!-- The demo's robot. base_link is on the floor, midway between the wheels. -->
<robot name="demo_robot">
  <material name="shell"><color rgba="0.92 0.92 0.95 1"/></material>
  <material name="rubber"><color rgba="0.1 0.1 0.1 1"/></material>
  <material name="sensor"><color rgba="0.34 0.71 0.91 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="-0.1 0 0.18"/>
      <geometry><box size="0.7 0.46 0.2"/></geometry>
      <material name="shell"/>
    </visual>
    <visual>
      <origin xyz="0 0.27 0.14" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.14" length="0.07"/></geometry>
      <material name="rubber"/>
    </visual>
    <visual>
      <origin xyz="0 -0.27 0.14" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.14" length="0.07"/></geometry>
      <material name="rubber"/>
    </visual>
    <visual>
      <origin xyz="-0.36 0 0.05"/>
      <geometry><sphere radius="0.05"/></geometry>
      <material name="rubber"/>
    </visual>
    <visual>
      <origin xyz="-0.3 0 0.49"/>
      <geometry><cylinder radius="0.015" length="0.42"/></geometry>
      <material name="shell"/>
    </visual>
  </link>

  <!-- The drivers stamp their messages with these two names, and fusion looks them up. -->
  <link name="imu_link">
    <visual>
      <geometry><box size="0.08 0.08 0.03"/></geometry>
      <material name="sensor"/>
    </visual>
  </link>
  <joint name="imu_joint" type="fixed">
    <parent link="base_link"/>
    <child link="imu_link"/>
    <origin xyz="0.1 0.05 0.295" rpy="0 0 1.5708"/>
  </joint>

  <link name="uwb_link">
    <visual>
      <geometry><sphere radius="0.05"/></geometry>
      <material name="sensor"/>
    </visual>
  </link>
  <joint name="uwb_joint" type="fixed">
    <parent link="base_link"/>
    <child link="uwb_link"/>
    <origin xyz="-0.3 0 0.7" rpy="0 0 0"/>
  </joint>
</robot>
