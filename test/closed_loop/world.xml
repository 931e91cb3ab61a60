<!-- Two rooms of 6 x 5 m, and a differential drive of 9 kg. Group 1 is what blocks radio. -->
<mujoco>
  <option timestep="0.002" integrator="implicitfast" cone="elliptic" gravity="0 0 -9.80665"/>
  <default>
    <geom friction="0.9" solref="0.015 1"/>
    <default class="wall"><geom type="box" group="1"/></default>
    <default class="wheel">
      <geom type="ellipsoid" size="0.08 0.02 0.08" mass="0.4"/>
      <joint axis="0 1 0" armature="0.01" damping="0.01"/>
      <velocity kv="2" forcerange="-2.5 2.5"/>
    </default>
  </default>

  <worldbody>
    <geom type="plane" size="20 20 0.1"/>
    <geom class="wall" pos="6 -0.1 1.5" size="6.2 0.1 1.5"/>
    <geom class="wall" pos="6 5.1 1.5" size="6.2 0.1 1.5"/>
    <geom class="wall" pos="-0.1 2.5 1.5" size="0.1 2.5 1.5"/>
    <geom class="wall" pos="12.1 2.5 1.5" size="0.1 2.5 1.5"/>
    <!-- The wall between the rooms, with a door of 1.1 m. -->
    <geom class="wall" pos="6 0.975 1.5" size="0.1 0.975 1.5"/>
    <geom class="wall" pos="6 4.025 1.5" size="0.1 0.975 1.5"/>
    <geom class="wall" pos="6 2.5 2.55" size="0.1 0.55 0.45"/>
    <geom name="sill" type="box" pos="6 2.5 0" size="0.05 0.55 0.012"/>
    <!-- Oil, round a goal, so that the robot must brake, turn and start on it. -->
    <geom name="patch" type="box" pos="1.5 3.8 -0.0495" size="0.7 0.7 0.05" friction="0.06"
          priority="1"/>
    <!-- 6 degrees up to a platform 0.105 m high, and down again. -->
    <geom name="up" type="box" pos="8.5052 1.2 0.00278" size="0.5028 0.7 0.05" euler="0 -6 0"/>
    <geom name="platform" type="box" pos="9.25 1.2 0.055" size="0.25 0.7 0.05"/>
    <geom name="down" type="box" pos="9.9948 1.2 0.00278" size="0.5028 0.7 0.05" euler="0 6 0"/>

    <!-- base_link is on the floor, midway between the wheels. -->
    <body name="base_link">
      <freejoint/>
      <geom type="box" pos="-0.05 0 0.12" size="0.17 0.14 0.05" mass="8"/>
      <geom name="caster" type="sphere" pos="-0.2 0 0.05" size="0.05" mass="0.2" condim="1"
            priority="2"/>
      <site name="imu_link" pos="0.06 0.04 0.18" euler="0 0 90"/>
      <site name="uwb_link" pos="-0.12 0 0.55"/>
      <body pos="0 0.18 0.08"><joint name="left" class="wheel"/><geom class="wheel"/></body>
      <body pos="0 -0.18 0.08"><joint name="right" class="wheel"/><geom class="wheel"/></body>
    </body>
  </worldbody>

  <actuator>
    <velocity joint="left" class="wheel"/>
    <velocity joint="right" class="wheel"/>
  </actuator>
  <sensor>
    <accelerometer site="imu_link"/>
    <gyro site="imu_link"/>
  </sensor>
</mujoco>
