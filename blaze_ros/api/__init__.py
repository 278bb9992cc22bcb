"""The Python API: what the nodes do, for a program without ROS."""
