"""The ROS 2 nodes: parameters, messages in and messages out. Nothing outside this folder imports ROS."""
