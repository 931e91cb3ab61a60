cmake_minimum_required(VERSION 3.16)
project(uwb_imu_fusion)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(diagnostic_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AnchorStatus.msg
  msg/FusionStatus.msg
  msg/Range.msg
  msg/RangeArray.msg
  msg/TimeDifference.msg
  msg/TimeDifferenceArray.msg
  srv/SetPose.srv
  DEPENDENCIES diagnostic_msgs geometry_msgs std_msgs
)

# The wheels' generator exports the include folders of Python and numpy. Nobody needs them from us,
# and CMake refuses to export them when they lie in the source tree, as those of scripts/env do.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
endif()

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
)

function(install_executable name module destination)
  set(program ${CMAKE_CURRENT_BINARY_DIR}/executables/${name})
  configure_file(cmake/executable.py.in ${program} @ONLY)
  install(PROGRAMS ${program} DESTINATION ${destination})
endfunction()

foreach(node fusion imu_driver uwb_driver)
  install_executable(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_executable(setup nodes.setup.run lib/${PROJECT_NAME})
install_executable(uwb-imu-fusion cli.main bin)

if(BUILD_TESTING)
  # The tests of the nodes need only what rosdep installs. scripts/test runs the rest too.
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(nodes test/nodes TIMEOUT 600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# The message generator has called ament_python_install_package under this name, and before Lyrical
# a second call clashes with it. So our modules are laid over what it installs. This must come last:
# from Lyrical on, it is ament_package that installs the generator's empty __init__.py.
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
)
