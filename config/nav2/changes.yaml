# What nav2.launch.py changes in the stock parameters of the installed Nav2, besides the frames and
# the odometry's topic. Copy it, add any other parameter, and pass it as nav2_params_file:=.
# These names were checked against Nav2's source from Humble to Lyrical, and run on Jazzy.

controller_server:
  ros__parameters:
    general_goal_checker:
      xy_goal_tolerance: 0.25     # m; keep it above the error of the pose, or the robot will hunt

local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: 0.22          # m; your robot's

global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: 0.22          # m; add the error of the pose, if your doors leave room for it

collision_monitor:                # from Jazzy on
  ros__parameters:
    scan:
      enabled: true               # false for a robot with no lidar, which would never be let go
