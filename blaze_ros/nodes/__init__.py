"""ROS 2 nodes and message conversions. Nothing outside this package imports ROS."""
