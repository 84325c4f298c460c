cmake_minimum_required(VERSION 3.14)
project(capability_monitor_msgs)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Capabilities.msg
  msg/CapabilitySet.msg
  srv/EvaluateState.srv
  DEPENDENCIES builtin_interfaces std_msgs
)

install(DIRECTORY include/ DESTINATION include/${PROJECT_NAME})

ament_export_dependencies(rosidl_default_runtime)
ament_package()
