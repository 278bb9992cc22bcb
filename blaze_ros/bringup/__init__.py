"""Starting the planner and controller nodes, from `ros2 launch` or from `blaze up`."""
