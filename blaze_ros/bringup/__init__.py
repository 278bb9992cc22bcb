"""Starting the system, from `ros2 launch` or from `blaze up`."""
