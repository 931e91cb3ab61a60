name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  wheels:
    name: scripts/test on the ${{ matrix.ros }} wheels
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        ros: [kilted, jazzy]
    env:
      UWB_ROS: ${{ matrix.ros }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: scripts/test

  colcon:
    name: colcon test on ${{ matrix.ros }}
    runs-on: ubuntu-24.04
    container: ros:${{ matrix.ros }}-ros-base
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        ros: [humble, jazzy]
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/uwb_imu_fusion
      - name: Install what package.xml declares
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
      - name: Build
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
      - name: Test
        run: |
          source install/setup.bash
          colcon test --event-handlers console_direct+ --return-code-on-test-failure
          colcon test-result --verbose

  tools:
    name: launch, rosbag2 and Nav2 on ${{ matrix.middleware }}
    runs-on: ubuntu-24.04
    container: ros:jazzy-ros-base
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        middleware: [fastrtps, cyclonedds]
    env:
      RMW_IMPLEMENTATION: rmw_${{ matrix.middleware }}_cpp
      UWB_REQUIRE_TOOLS: "1" # so that a missing tool fails its tests, and does not skip them
    steps:
      - uses: actions/checkout@v4
      - name: Install what package.xml declares, Nav2 and the middleware
        run: |
          apt-get update
          rosdep update --rosdistro jazzy
          rosdep install --from-paths . --ignore-src -y
          apt-get install -y python3-venv ros-jazzy-navigation2 ros-jazzy-nav2-bringup \
            ros-jazzy-rmw-${{ matrix.middleware }}-cpp
      - name: Test
        run: |
          source /opt/ros/jazzy/setup.bash
          scripts/test test/nodes/test_launch_files.py test/nodes/test_with_*.py
